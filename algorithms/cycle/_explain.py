"""Each device's part in the last cycle's split, in plain words."""

import math
from collections.abc import Iterator

import numpy as np

from algorithms.cycle._memory import Axis, Memory
from algorithms.cycle._report import disobedient
from models.device import Span
from models.group import Method
from models.status import MemberStatus


def explain(memory: Memory) -> Iterator[MemberStatus]:
    """A device at a time, so that a caller can spread a large group over several turns."""
    fleet, w, var = memory.fleet, memory.w.plan, memory.var.plan
    assert w and var, "`decide` comes first"
    faulty = disobedient(memory)
    locked = memory.switches.locked(fleet, memory.at or 0.0)
    for i, device in enumerate(fleet.group.devices):
        yield MemberStatus(
            device.name,
            bool(memory.switches.on[i]),
            float(w.expected[i]) + 0.0,
            float(var.expected[i]) + 0.0,
            Span(float(w.low[i]), float(w.high[i])),
            Span(float(var.low[i]), float(var.high[i])),
            _reason(memory, i, faulty[i], locked[i]),
        )


def _reason(memory: Memory, i: int, faulty: bool, locked: bool) -> str:
    fleet = memory.fleet
    assert memory.seen
    if not fleet.member[i]:
        return "a meter: it takes no share"
    if not memory.seen.online[i]:
        return "offline: counted at its last known output, and the others take up the rest"
    if faulty:
        return "does not follow its command: counted at what it gives"
    if memory.stopped:
        return "the group is stopped" if fleet.stops[i] else "left to its own control in a stop"
    parts = [
        f"{name}: {_switch(memory, i, locked) if ratings.switched[i] else _share(memory, axis, i)}"
        for name, axis, ratings in (("P", memory.w, fleet.w), ("Q", memory.var, fleet.var))
        if ratings.size[i] and axis.target is not None
    ]
    return "; ".join(parts) or "not commanded: left to its own control"


def _switch(memory: Memory, i: int, locked: bool) -> str:
    fleet, switches = memory.fleet, memory.switches
    state = "on" if switches.on[i] else "off"
    if locked and switches.changed_at[i] != memory.at:
        return f"held {state} by its timer or its count of operations"
    if memory.thermostats and memory.thermostats.blind[i]:
        return "left to its own thermostat, since it gives no temperature"
    if memory.thermostats and memory.thermostats.managed[i]:
        return f"{state}, by its temperature beside the others'"
    if switches.wanted_since[i] < np.inf:
        return f"{state} for now, since tracking does not need the switching"
    if fleet.group.method is Method.EXACT:
        return f"{state}, in the cheapest set of switchings that comes nearest to the command"
    if fleet.group.method is Method.PRIORITY:
        return f"{state}, by its place in the priority list and its size"
    if fleet.var.switched[i]:
        return f"{state}: {'in' if switches.on[i] else 'not in'} the set that best fits the command"
    if switches.on[i]:
        return "on: no need to trip it"
    if fleet.load[i]:
        return "off: the continuous devices could not shed enough"
    return "off: the command leaves no room for its output"


def _share(memory: Memory, axis: Axis, i: int) -> str:
    fleet, plan, tracking = memory.fleet, axis.plan, axis.tracking
    assert plan
    group, value, active = fleet.group, plan.expected[i] - tracking.offset[i], axis is memory.w
    if _is_at(value, tracking.ceiling[i]) or _is_at(value, tracking.floor[i]):
        return "at all that it has been seen to reach"
    at_high, at_low = _is_at(value, plan.high[i]), _is_at(value, plan.low[i])
    if active and fleet.battery[i] and not value:
        return "at a limit of its state of charge" if at_high or at_low else "resting: not needed"
    if active and fleet.load[i] and (at_high or at_low):
        return "shed as far as it can be" if at_high else "not shed: others move first"
    if at_high or at_low:
        return f"at the {'most' if at_high else 'least'} that it can give now"
    if group.method is Method.PRIORITY:
        return "its priority is the one being dispatched" if value else "its turn has not come"
    if group.method in (Method.WEIGHTED_WATTS, Method.WEIGHTED_PERCENT):
        return f"a {group.method} share, with weight {memory.weights[i]:g} before measured sources"
    if group.method.is_epri:
        return f"a {group.method} share"
    if active:
        return f"a share of the change from forecast, by {group.weighting} weights"
    return "a share by capability of what the switched devices leave"


def _is_at(value: float, bound: float) -> bool:
    return math.isclose(value, bound, rel_tol=1e-5, abs_tol=1e-8)
