"""Splits one quantity: first the switches, then the continuous devices, then their commands."""

import math
from dataclasses import dataclass, replace

import numpy as np

from algorithms.arrays import Flags, Floats, clip, or_else
from algorithms.cycle._children import AboutRest
from algorithms.cycle._functions import Response
from algorithms.cycle._selection import Selection
from algorithms.cycle._switches import Switches
from algorithms.cycle._thermostats import Thermostats
from algorithms.cycle._tracking import NOISE, PATIENCE_S, Tracking, headroom
from algorithms.fleet import Fleet, Ratings, Room
from algorithms.sharing import Sharing
from algorithms.weights import Condition
from models.device import Span

UNBOUNDED = Span(-math.inf, math.inf)


@dataclass(frozen=True, slots=True)
class Plan:
    target: float | None
    aim: Floats  # the command of each continuous device; NaN for none
    expected: Floats
    low: Floats  # what each device can reach now
    high: Floats
    output: Floats  # what each is taken to give at present
    shortfall: float = 0.0
    bounds: Span = UNBOUNDED


@dataclass(frozen=True, slots=True)
class Pins:
    """Shares that feedback has settled before the split."""

    values: Floats  # NaN for a device that is left to the split
    thermostats_w: float


@dataclass(frozen=True, slots=True)
class Split:
    """All that one quantity's split depends on, in one cycle."""

    fleet: Fleet
    ratings: Ratings
    room: Room
    tracking: Tracking
    weights: Floats
    condition: Condition
    online: Flags
    output: Floats
    step: Floats
    response: Response
    elapsed_s: float
    now: float
    thermostats: Thermostats
    bounds: Span = UNBOUNDED  # of the total: the transformer's
    pins: Pins | None = None

    def idle(self, switches: Switches) -> Plan:
        """No command: the devices do as they like."""
        _, low, high = self._reach(switches, self._free(switches))
        return Plan(None, np.full(self.fleet.count, np.nan), self.output, low, high, self.output)

    def towards(
        self, target: float, switches: Switches, running: bool, *, is_limit: bool = False
    ) -> tuple[Plan, Switches]:
        """With `is_limit`, nothing is made to give more than it would if left alone."""
        fleet, movable = self.fleet, self.ratings.continuous & self.online
        free = self._free(switches)
        sizes, reach_low, reach_high = self._reach(switches, free)
        low, high = reach_low, reach_high
        if is_limit:
            alone = clip(self.room.forecast, low, high)
            high = np.where(movable & ~fleet.renewable, alone, high)
            unshed = free & fleet.load
            low, high = np.where(unshed, sizes, low), np.where(unshed, sizes, high)
            switches = switches.with_on(switches.on | unshed)
            free = free & ~unshed
        offset = np.where(movable, self.tracking.offset, 0.0)
        if self.pins:
            pinned = clip(self.pins.values - offset, low, high)
            low, high = or_else(pinned, low), or_else(pinned, high)
        if self._has_thermostats:
            switches, low, high = self.thermostats.settle(
                switches,
                sizes,
                Room(low, high, np.where(free, np.where(fleet.fuel, 0.0, sizes), np.nan)),
                Span(-math.inf if is_limit else target, target),
                self.bounds.low,
                self.pins.thermostats_w if self.pins else None,
            )
        if fleet.has_switches and free.any():
            selection = Selection(fleet, self.ratings, free, sizes, low, high, target)
            switches = selection.choose(switches, running, self.now)
            given = np.where(switches.on, sizes, 0.0)
            low, high = np.where(free, given, low), np.where(free, given, high)
        kind = AboutRest if fleet.has_children else Sharing
        sharing = kind(fleet, self.ratings, self.room, self.weights, self.condition)
        total = target - float(offset.sum())
        window = self._ramp_window(movable) if fleet.has_ramps else None
        if window:
            low, high = clip(window[0], low, high), clip(window[1], low, high)
        shares = sharing.share(total, low, high)
        shortfall = total - float(shares.sum())
        aim = self._beyond_bounds(sharing, total, shares, movable, shortfall)
        aim = aim + self.response.by_gateway
        aim = clip(clip(aim, *window) if window else aim, self.room.low, self.room.high)
        # A device that is out of reach keeps the command that it has.
        aim = np.where(movable, aim, self.tracking.aim)
        if abs(shortfall) < 1e-6 * (1 + abs(target)) or (is_limit and shortfall > 0):
            shortfall = 0.0
        plan = Plan(target, aim, shares + offset, reach_low, reach_high, self.output, shortfall)
        return plan, switches

    def as_if_commanded(self, target: float, switches: Switches) -> Tracking:
        """After a restart, a device that gives its fair share is curtailed, not short of sun."""
        blank = Tracking.blank(self.fleet.count)
        fair = replace(self, tracking=blank).towards(target, switches, True)[0].expected
        margin = 2 * np.maximum(NOISE * self.ratings.size, self.step)
        ceiling, floor = self.tracking.ceiling, self.tracking.floor
        return replace(
            self.tracking,
            ceiling=np.where(ceiling < fair - margin, ceiling, np.inf),
            floor=np.where(floor > fair + margin, floor, -np.inf),
        )

    @property
    def _has_thermostats(self) -> bool:
        fleet = self.fleet
        return bool(
            fleet.has_switches and self.ratings is fleet.w and self.thermostats.managed.any()
        )

    def _free(self, switches: Switches) -> Flags:
        if not self.fleet.has_switches:
            return self.ratings.switched
        free = self.ratings.switched & self.online & ~switches.stuck
        free &= ~(self.thermostats.managed | self.thermostats.blind)
        return free & ~switches.locked(self.fleet, self.now) if free.any() else free

    def _reach(self, switches: Switches, free: Flags) -> tuple[Floats, Floats, Floats]:
        """What each switched device gives when on; and the least and most of every device."""
        room, tracking = self.room, self.tracking
        movable = self.ratings.continuous & self.online
        # A bound lies outside the room if the device does not follow; it is the truth even so.
        low = np.minimum(np.maximum(room.low, tracking.floor), tracking.ceiling)
        high = np.maximum(np.minimum(room.high, tracking.ceiling), tracking.floor)
        low, high = np.where(movable, low, self.output), np.where(movable, high, self.output)
        sizes = or_else(switches.size, room.forecast)
        if self.fleet.has_switches:
            sizes = np.where(~switches.on & (sizes == 0), room.forecast, sizes)
            obedient = self.ratings.switched & self.online & ~switches.stuck
            given = np.where(switches.on, sizes, 0.0)
            low = np.where(free, np.minimum(sizes, 0), np.where(obedient, given, low))
            high = np.where(free, np.maximum(sizes, 0), np.where(obedient, given, high))
        if self._has_thermostats:
            low, high = self.thermostats.reach(switches, sizes, low, high)
        return sizes, low, high

    def _ramp_window(self, movable: Flags) -> tuple[Floats, Floats]:
        start = or_else(self.tracking.aim, self.output)
        reach = np.where(movable, self.ratings.ramp * max(self.elapsed_s, 1e-12), np.inf)
        return start - reach, start + reach

    def _beyond_bounds(
        self,
        sharing: AboutRest | Sharing,
        total: float,
        shares: Floats,
        movable: Flags,
        shortfall: float,
    ) -> Floats:
        """Asks a device that is at a learned bound for more, so that its recovery shows."""
        tracking, room = self.tracking, self.room
        up, down = movable & (shares >= tracking.ceiling), movable & (shares <= tracking.floor)
        if not (up | down).any():
            return shares
        direction = np.where(up, 1.0, np.where(down, -1.0, 0.0))
        gap = np.maximum(direction * (np.where(up, room.high, room.low) - shares), 0.0)
        wanted = np.where(direction * shortfall > 0, gap, 0.0)
        # A bound that was eased is a guess already, and a first command needs no probe.
        untried = np.isnan(tracking.aim)
        probe = np.where(untried | (tracking.stride > 0), 0.0, headroom(self.ratings, self.step))
        extra = np.maximum(probe, abs(shortfall) * wanted / max(wanted.sum(), 1e-9))
        # Sun, wind and loads come back all at once, so they are held close to their bound. Any
        # other device, and one that may only be slow, keeps the share that it ought to give.
        natural = (up & self.fleet.renewable | down & self.fleet.load) & (
            self.ratings is self.fleet.w
        )
        missed_s = self.now - tracking.bounded_since
        owing = (up | down) & (~natural | untried | (missed_s >= 0) & (missed_s < PATIENCE_S))
        if owing.any():
            fair = sharing.share(
                total, np.where(movable, room.low, shares), np.where(movable, room.high, shares)
            )
            extra = np.where(owing, np.maximum(extra, direction * (fair - shares)), extra)
        aim: Floats = shares + direction * extra
        return aim
