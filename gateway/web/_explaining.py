"""`algorithms.cycle.explain`, a device at a time: for a large group it outlasts a turn."""

from collections.abc import Iterator

from algorithms.cycle import Memory
from algorithms.cycle._report import _disobedient, _reason
from models.device import Span
from models.status import MemberStatus


def explaining(memory: Memory) -> Iterator[MemberStatus]:
    fleet, w, var = memory.fleet, memory.w.plan, memory.var.plan
    assert w and var, "`decide` comes first"
    disobedient = _disobedient(memory)
    locked = memory.switches.locked(fleet, memory.at or 0.0)
    for i, device in enumerate(fleet.group.devices):
        yield MemberStatus(
            device.name,
            bool(memory.switches.on[i]),
            float(w.expected[i]) + 0.0,
            float(var.expected[i]) + 0.0,
            Span(float(w.low[i]), float(w.high[i])),
            Span(float(var.low[i]), float(var.high[i])),
            _reason(memory, i, disobedient[i], locked[i]),
        )
