"""What the last cycle found of the group as a whole."""

import numpy as np

from algorithms.arrays import Flags, Floats
from algorithms.cycle import _connection_report as connection
from algorithms.cycle._batteries import group_battery
from algorithms.cycle._children import children, reports
from algorithms.cycle._memory import Axis, Memory
from algorithms.cycle._tracking import PATIENCE_S
from algorithms.fleet import Ratings
from models.device import Span
from models.status import GroupStatus, Health, Total, Validity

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
            ("not following its command", seen.online & disobedient(memory)),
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


def disobedient(memory: Memory) -> Flags:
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
