"""The state of each device's switch: timers, counts, and giving it back as it was found."""

from dataclasses import dataclass, replace

import numpy as np

from algorithms.arrays import Flags, Floats, or_else, steady
from algorithms.cycle._observation import Observation
from algorithms.cycle._tracking import NOISE
from algorithms.fleet import Fleet

_TRAVEL_S = 3.0  # a contactor and its measurement, unless `response_s` says otherwise
_HOURS = 25  # whole hours that always cover the last 24
_IDLE = 0.05  # of its rating: a device that gives less shows nothing of its switch or its size


@dataclass(frozen=True, slots=True)
class Switches:
    on: Flags  # as commanded; as seen, where the gateway does not hold the switch
    own: Floats  # the state to give back; NaN where the gateway does not hold the switch
    stuck: Flags
    size: Floats  # what it gave when it was last on; NaN if that was never seen
    changed_at: Floats
    commanded_at: Floats
    wanted_since: Floats  # when a switching that is being put off was first wanted
    operations: Floats  # a row a device, a column an hour, the present one first
    hour: int = 0

    @classmethod
    def blank(cls, fleet: Fleet) -> "Switches":
        nan, inf = np.full(fleet.count, np.nan), np.full(fleet.count, np.inf)
        operations = np.zeros((fleet.count, _HOURS))
        return cls(~fleet.var.switched, nan, inf < 0, nan, -inf, -inf, inf, operations)

    def with_on(self, on: Flags) -> "Switches":
        return replace(self, on=on)

    def timing(self, fleet: Fleet, now: float) -> Flags:
        return now - self.changed_at < np.where(self.on, fleet.min_on_s, fleet.min_off_s)

    def locked(self, fleet: Fleet, now: float) -> Flags:
        worn: Flags = self.operations.sum(axis=1) >= fleet.max_operations
        return self.timing(fleet, now) | worn


def watch(old: Switches, fleet: Fleet, seen: Observation, now: float) -> Switches:
    held = ~np.isnan(old.own)
    if not (fleet.switched | held).any():
        return old
    measured = np.where(fleet.var.switched, seen.var, seen.w)
    rating = np.where(fleet.var.switched, fleet.var.size, fleet.w.size)
    running = np.abs(measured) > _IDLE * rating
    told = seen.online & ~np.isnan(seen.on)
    known = told | seen.online & fleet.switched & ~np.isnan(measured)
    state = np.where(told, seen.on > 0, running)
    differs = known & (state != old.on)
    settled = seen.at >= old.commanded_at + or_else(fleet.response_s, _TRAVEL_S)
    first_sight = old.changed_at == -np.inf
    sized = seen.online & old.on & state & ~np.isnan(measured) & (running | settled)
    # A timer runs from when the switch was last seen in its old state, not from the command.
    moved = differs & np.where(held, told, ~first_sight)
    hour = int(now // 3600)
    operations = old.operations
    if hour != old.hour:
        operations = np.hstack((np.zeros((fleet.count, min(hour - old.hour, _HOURS))), operations))
    return replace(
        old,
        on=old.on ^ (differs & ~held),
        stuck=held & differs & settled,
        size=np.where(sized, steady(old.size, measured, NOISE * rating), old.size),
        # Any finite time will do for "seen, and long enough in its state".
        changed_at=np.where(moved, now, np.where(known & first_sight, -1e12, old.changed_at)),
        operations=operations[:, :_HOURS],
        hour=hour,
    )


def operate(
    old: Switches, wanted: Floats, fleet: Fleet, seen: Observation, stopped: bool, now: float
) -> tuple[Floats, Switches]:
    """Each switch's command, or NaN. One that is no longer `wanted` goes back to how it was."""
    claimed, held = ~np.isnan(wanted), ~np.isnan(old.own)
    if not (claimed | held).any():
        return wanted, old
    # A load that draws nothing may only be idle, so it must not be left off for that.
    found = or_else(seen.on, np.where(fleet.var.switched, old.on, 1.0))
    own = np.where(claimed & ~held, found, old.own)
    back = np.where(old.locked(fleet, now) & (not stopped), old.on, own)
    command = np.where(claimed, wanted, np.where(held, back, np.nan))
    on = or_else(command, old.on.astype(np.float64)) > 0
    changed = on != old.on
    answered = seen.online & ~seen.faulty & (seen.at >= old.commanded_at + _TRAVEL_S)
    returned = ~claimed & ~changed & (on == own) & answered & (or_else(seen.on, own) == own)
    operations = old.operations
    if changed.any():
        operations = operations.copy()
        operations[:, 0] += changed
    return np.where(returned, np.nan, command), replace(
        old,
        on=on,
        own=np.where(returned, np.nan, own),
        stuck=old.stuck & ~changed,
        changed_at=np.where(changed, now, old.changed_at),
        commanded_at=np.where(changed | claimed & ~held, now, old.commanded_at),
        operations=operations,
    )
