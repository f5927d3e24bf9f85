"""What one cycle leaves to the next, and what of that outlives a regrouping or a restart."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from algorithms.arrays import Floats
from algorithms.cycle._capability import Outlook
from algorithms.cycle._metering import Metering
from algorithms.cycle._observation import Observation
from algorithms.cycle._pricing import Pricing
from algorithms.cycle._split import Plan
from algorithms.cycle._switches import Switches
from algorithms.cycle._thermostats import Thermal, Thermostats
from algorithms.cycle._tracking import Tracking
from algorithms.fleet import Fleet
from algorithms.weights import fixed_weights
from models.functions import Functions
from models.group import Group

_Part = TypeVar("_Part", "Axis", Switches, Tracking)
_UNMETERED, _UNPRICED = Metering(), Pricing()


@dataclass(frozen=True, slots=True)
class Axis:
    """One quantity's past."""

    tracking: Tracking
    full_load_hours: Floats
    steady_output: Floats
    goal: float | None = None  # the command, as far as the dead band has let it through
    plan: Plan | None = None
    target: float | None = None  # how far the ramp has come towards the goal
    metering: Metering = _UNMETERED

    @classmethod
    def blank(cls, count: int) -> "Axis":
        return cls(Tracking.blank(count), np.zeros(count), np.full(count, np.nan))


@dataclass(frozen=True, slots=True)
class Memory:
    fleet: Fleet
    weights: Floats
    w: Axis
    var: Axis
    switches: Switches
    sent: Floats  # a row a device: on, w, var and stop, as last commanded
    thermal: Thermal
    functions: list[Functions | None] | None = None
    outlook: Outlook | None = None
    at: float | None = None
    stopped: bool = False
    resuming: bool = False  # the devices may still hold the commands of an earlier run
    thermostats: Thermostats | None = None
    loading: float | None = None
    pricing: Pricing = _UNPRICED
    sent_price: float | None = None

    @property
    def seen(self) -> Observation | None:
        return self.outlook.seen if self.outlook else None

    @classmethod
    def blank(cls, group: Group) -> "Memory":
        fleet = Fleet(group)
        axis = Axis.blank(fleet.count)
        sent = np.full((fleet.count, 4), np.nan)
        weights, switches = fixed_weights(fleet), Switches.blank(fleet)
        return cls(fleet, weights, axis, axis, switches, sent, Thermal(fleet))


def regrouped(old: Memory, group: Group) -> Memory:
    """Keeps all that is known of the devices that stay. Each gets its command again."""
    blank = Memory.blank(group)
    before = {(d.name, d.kind, d.is_switched): i for i, d in enumerate(old.fleet.group.devices)}
    source = np.array([before.get((d.name, d.kind, d.is_switched), -1) for d in group.devices])
    stays = source >= 0

    def carried(part: _Part, onto: _Part) -> _Part:
        changes: dict[str, Any] = {}
        for field in fields(part):
            value, fresh = getattr(part, field.name), getattr(onto, field.name)
            if isinstance(value, np.ndarray):
                changes[field.name] = fresh.copy()
                changes[field.name][stays] = value[source[stays]]
            elif isinstance(value, Tracking):
                changes[field.name] = carried(value, fresh)
        return replace(part, **changes)

    return replace(
        blank,
        w=replace(carried(old.w, blank.w), plan=None, metering=_UNMETERED),
        var=replace(carried(old.var, blank.var), plan=None, metering=_UNMETERED),
        switches=carried(old.switches, blank.switches),
        at=old.at,
        stopped=old.stopped,
        pricing=old.pricing if group.transformer == old.fleet.group.transformer else _UNPRICED,
    )


def switched_off(old: Memory, names: Collection[str], now: float) -> Memory:
    """Notes switches that were opened without `decide`, so that it gives them back."""
    switches, which = old.switches, old.fleet.flags(lambda device: device.name in names)
    switches = replace(
        switches,
        on=switches.on & ~which,
        own=np.where(which & np.isnan(switches.own), switches.on, switches.own),
        changed_at=np.where(which & switches.on, now, switches.changed_at),
    )
    return replace(old, switches=switches)


def keepsake(memory: Memory, now: float) -> dict[str, dict[str, Any]]:
    """What must survive a restart, by device name, in types that JSON holds. Times are ages."""
    switches = memory.switches
    own = [None if np.isnan(state) else bool(state) for state in switches.own]
    return {
        device.name: {
            "on": bool(switches.on[i]),
            "own": own[i],
            "age_s": min(now - float(switches.changed_at[i]), 1e12),
            "operations": np.trim_zeros(switches.operations[i], "b").tolist(),
            "hours": [float(memory.w.full_load_hours[i]), float(memory.var.full_load_hours[i])],
        }
        for i, device in enumerate(memory.fleet.group.devices)
    }


def restored(group: Group, kept: Mapping[str, Mapping[str, Any]], now: float) -> Memory:
    """Time spent down does not count: no clock that we could trust ran through it."""
    memory = Memory.blank(group)
    blank = memory.switches
    on, own, changed_at = blank.on.copy(), blank.own.copy(), blank.changed_at.copy()
    operations, hours = blank.operations.copy(), np.zeros((2, len(on)))
    for i, device in enumerate(group.devices):
        if record := kept.get(device.name):
            on[i], own[i] = record["on"], np.nan if record["own"] is None else record["own"]
            changed_at[i] = now - record["age_s"]
            operations[i, : len(record["operations"])] = record["operations"]
            hours[:, i] = record["hours"]
    switches = replace(
        blank,
        on=on,
        own=own,
        changed_at=changed_at,
        commanded_at=np.full(len(on), now),
        operations=operations,
        hour=int(now // 3600),
    )
    return replace(
        memory,
        w=replace(memory.w, full_load_hours=hours[0]),
        var=replace(memory.var, full_load_hours=hours[1]),
        switches=switches,
        resuming=True,
    )
