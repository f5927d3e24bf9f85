"""What the last cycle found: the group's totals, and each device's part in plain words."""

import numpy as np

from algorithms.arrays import Flags, Floats
from algorithms.cycle import _connection_report as connection
from algorithms.cycle._batteries import group_battery
from algorithms.cycle._children import children, reports
from algorithms.cycle._memory import Axis, Memory
from algorithms.cycle._tracking import PATIENCE_S
from algorithms.fleet import Ratings
from models.device import Span
from models.group import Method
from models.status import GroupStatus, Health, MemberStatus, Total, Validity

_NAMED = 5  # devices in one problem's text


def report(memory: Memory) -> GroupStatus:
    fleet, seen, thermostats = memory.fleet, memory.seen, memory.thermostats
    assert seen and thermostats and memory.w.plan, "`decide` comes first"
    stores = fleet.battery & (fleet.capacity_wh > 0) & seen.online & ~np.isnan(seen.soc)
    capacity = float(fleet.capacity_wh[stores].sum())
    usable = np.maximum(seen.soc - fleet.soc_min, 0) * fleet.capacity_wh
    unguarded = fleet.battery & ((fleet.soc_min > 0) | (fleet.soc_max < 1)) & np.isnan(seen.soc)
    problems = tuple(
        f"{what}: {_names(memory, which)}"
        for what, which in (
            ("offline", ~seen.online),
            ("reporting a fault", seen.online & seen.faulty),
            ("not following its command", seen.online & _disobedient(memory)),
            ("giving no state of charge to keep its limits by", seen.online & unguarded),
            ("giving no temperature, so left to its own thermostat", thermostats.blind),
        )
        if which.any()
    )
    problems += tuple(connection.problems(memory))
    members, online = int(fleet.member.sum()), int((fleet.member & seen.online).sum())
    health = Health.WARNING if problems else Health.OK
    return GroupStatus(
        connection.total(memory, memory.w, _total(memory, memory.w, fleet.w, seen.w)),
        connection.total(memory, memory.var, _total(memory, memory.var, fleet.var, seen.var)),
        memory.stopped,
        float(usable[stores].sum()) if capacity else None,
        float((seen.soc * fleet.capacity_wh)[stores].sum()) / capacity if capacity else None,
        members,
        online,
        Health.ALARM if members and not online else health,
        problems,
        group_battery(fleet, seen, thermostats, memory.w.plan, -memory.w.metering.correction),
        memory.loading,
        connection.price(memory),
    )


def explain(memory: Memory) -> list[MemberStatus]:
    fleet, w, var = memory.fleet, memory.w.plan, memory.var.plan
    assert w and var, "`decide` comes first"
    disobedient = _disobedient(memory)
    locked = memory.switches.locked(fleet, memory.at or 0.0)
    return [
        MemberStatus(
            device.name,
            bool(memory.switches.on[i]),
            float(w.expected[i]) + 0.0,
            float(var.expected[i]) + 0.0,
            Span(float(w.low[i]), float(w.high[i])),
            Span(float(var.low[i]), float(var.high[i])),
            _reason(memory, i, disobedient[i], locked[i]),
        )
        for i, device in enumerate(fleet.group.devices)
    ]


def _total(memory: Memory, axis: Axis, ratings: Ratings, measured: Floats) -> Total:
    seen, plan, member = memory.seen, axis.plan, memory.fleet.member
    assert seen and plan
    unmeasured = np.isnan(measured)
    counted = member & ((ratings.size > 0) | ~unmeasured)
    validity = Validity.GOOD
    if not np.isfinite(seen.at[counted if counted.any() else member]).any():
        validity = Validity.INVALID
    elif (~seen.online & (counted if counted.any() else member)).any():
        validity = Validity.OLD
    elif (counted & unmeasured).any() or any(
        r.questionable for _, r in reports(memory.fleet, seen)
    ):
        validity = Validity.ESTIMATED
    reach = Span(float(plan.low.sum()), float(plan.high.sum()))
    return Total(float(plan.output.sum()), validity, reach, plan.target, plan.shortfall)


def _disobedient(memory: Memory) -> Flags:
    """Falling short is no fault in sun, wind or a load."""
    fleet, w, now = memory.fleet, memory.w.tracking, memory.at or 0.0
    natural = fleet.renewable & (w.ceiling < np.inf) | fleet.load & (w.floor > -np.inf)
    natural |= children(fleet) & memory.stopped & (w.ceiling < np.inf)  # its loads run on
    found: Flags = (now - w.bounded_since >= PATIENCE_S) & ~natural
    found |= now - memory.var.tracking.bounded_since >= PATIENCE_S
    told = memory.seen is not None and ~np.isnan(memory.seen.on)
    return found | memory.switches.stuck & (told | ~memory.switches.on | fleet.var.switched)


def _names(memory: Memory, which: Flags) -> str:
    indices = np.flatnonzero(which)
    names = ", ".join(repr(memory.fleet.group.devices[i].name) for i in indices[:_NAMED])
    return names if len(indices) <= _NAMED else f"{names} and {len(indices) - _NAMED} more"


def _reason(memory: Memory, i: int, disobedient: bool, locked: bool) -> str:
    fleet = memory.fleet
    assert memory.seen
    if not fleet.member[i]:
        return "a meter: it takes no share"
    if not memory.seen.online[i]:
        return "offline: counted at its last known output, and the others take up the rest"
    if disobedient:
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
    if np.isclose(value, tracking.ceiling[i]) or np.isclose(value, tracking.floor[i]):
        return "at all that it has been seen to reach"
    at_high, at_low = np.isclose(value, plan.high[i]), np.isclose(value, plan.low[i])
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
