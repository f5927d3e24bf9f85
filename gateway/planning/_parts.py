"""A running group, told as the two resources that the layers plan."""

import math
from collections.abc import Sequence

from gateway.planning._messages import Part
from gateway.runner import Runner
from models.battery import VirtualBattery
from models.device import Device, Span
from models.feeder import Resource
from models.orders import Source, Target
from models.status import GroupStatus, Validity


def part_of(runner: Runner) -> Part | None:
    """None until the group has been measured. What the layer cannot move counts as it is."""
    status, name = runner.status, runner.group.name
    if status is None or status.w.validity is Validity.INVALID:
        return None
    reach = status.w.range
    blind = status.battery is None and reach.low < min(reach.high, 0)
    sets_w = _is_free(runner, status, Target.W) and not blind
    online = [mailbox.device for mailbox in runner.mailboxes if mailbox.state.online]
    inverters = [device for device in online if not device.is_switched]
    sets_var = sets_w and _is_free(runner, status, Target.VAR)
    sets_var &= any(device.var_span for device in inverters)

    if not sets_w:
        reach = Span(status.w.measured, status.w.measured)
    elif limit := runner.in_force.in_force(Target.W_LIMIT):
        reach = Span(reach.low, reach.clip(limit.value))
    battery = (sets_w and status.battery) or VirtualBattery(reach.high, 0, 0, 0, 0, 0, 0)
    # The output at rest with all the sun, and with none.
    sunny = reach.clip(battery.baseline_w)
    dark = min(max(reach.low - battery.low_w, reach.low), sunny)
    sun_w = Span(0.0, sunny - dark)
    store_w = Span(reach.low, dark + min(max(battery.high_w, 0), reach.high - sunny))
    renewable = [device for device in inverters if device.kind.is_renewable]
    others = [device for device in inverters if not device.kind.is_renewable]
    return Part(
        name,
        Resource(name, "", True, sun_w, *_ratings(renewable, sun_w, sets_var)),
        Resource(
            name,
            "",
            False,
            store_w,
            *_ratings(others, store_w, sets_var),
            energy_wh=battery.energy_wh,
            energy_limits_wh=Span(battery.low_wh, battery.high_wh),
            leak_per_s=battery.dissipation,
            baseline_w=dark,
        ),
        rated_sun_w=sum(device.w_span.high for device in renewable) if sets_w else 0.0,
        measured_va=complex(status.w.measured, status.var.measured),
        sets_w=sets_w,
        sets_var=sets_var,
        problem=f"group {name!r} reports no stored energy, so it is not planned" * blind,
    )


def _is_free(runner: Runner, status: GroupStatus, target: Target) -> bool:
    held = runner.in_force.in_force(target)
    outranked = held is not None and held.source < Source.OPTIMISER
    return not (status.stopped or outranked or target in runner.disabled)


def _ratings(devices: Sequence[Device], w: Span, sets_var: bool) -> tuple[float, float]:
    """VA and var. With no `rated_kva`, a device gives its W and its var at once."""
    var = [min(device.var_span.high, -device.var_span.low) for device in devices]
    va = sum(d.rated_va or math.hypot(d.rated_w, q) for d, q in zip(devices, var, strict=True))
    return max(va, w.high, -w.low), sum(var) if sets_var else 0.0
