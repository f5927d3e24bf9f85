"""Air conditioners and water heaters in the cycle: they switch by temperature, not by size."""

from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Flags, Floats, or_else
from algorithms.cycle._observation import Observation
from algorithms.cycle._switches import Switches
from algorithms.fleet import Fleet, Room
from algorithms.thermal import Loads, Situation, dispatch_loads, needs
from models.battery import VirtualBattery
from models.device import Span

_PERIODS_AHEAD = 2  # a reading is up to a cycle old, and the choice holds for one more
_NO_DRAW_W = 1e-3


class Thermal:
    """What a group's device list says of its thermostatic loads."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.members = np.flatnonzero(
            fleet.flags(lambda d: d.kind.is_thermostatic) & fleet.switched
        )
        self.loads = Loads([fleet.group.devices[i] for i in self.members])
        self.smallest_w = float(self.loads.rated_w.min(initial=np.inf))
        self.needs_sensor = fleet.flags(lambda d: d.thermostat.setpoint_c is not None)
        self._has_any = bool(len(self.members) or self.needs_sensor.any())

    def observe(self, seen: Observation, period_s: float, now: float) -> "Thermostats":
        if not self._has_any:
            none = self.needs_sensor
            return Thermostats(self, seen.on[:0], none, none, seen.on, period_s, now)
        temperature_c = np.full(self.fleet.count, np.nan)
        for i in self.members.tolist():
            state = seen.states[i]
            if state.online and state.reading and state.reading.temperature_c is not None:
                temperature_c[i] = state.reading.temperature_c
        managed = ~np.isnan(temperature_c)
        blind = self.needs_sensor & seen.online & ~managed
        return Thermostats(
            self, temperature_c[self.members], managed, blind, seen.on, period_s, now
        )


@dataclass(frozen=True, slots=True)
class Thermostats:
    """One with no set-point and no temperature is a plain switched load, and is not here."""

    thermal: Thermal
    temperature_c: Floats  # of `thermal.members`
    managed: Flags
    blind: Flags  # its temperature is missing, so it is left to its own thermostat
    seen_on: Floats
    period_s: float
    now: float

    @property
    def battery(self) -> VirtualBattery | None:
        return self.thermal.loads.battery(self.temperature_c)

    def reach(
        self, switches: Switches, sizes: Floats, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """The bounds, with those that comfort and timers set."""
        must_run, free = map(self._spread, needs(self.thermal.loads, self._now(switches, sizes)))
        obedient = self.managed & ~switches.stuck
        return (
            np.where(obedient, sizes * (must_run | free), low),
            np.where(obedient, sizes * must_run, high),
        )

    def settle(
        self,
        switches: Switches,
        sizes: Floats,
        room: Room,
        target: Span,
        floor: float,
        own_target: float | None,
    ) -> tuple[Switches, Floats, Floats]:
        """Switches them, and returns the bounds with theirs closed.

        Continuous devices move first and other switches last: those count at `room.forecast`.
        The group's total stays at `floor` or above.
        """
        obedient = self.managed & ~switches.stuck
        others_low, others_high = (
            float(or_else(room.forecast, bound)[~obedient].sum()) for bound in (room.low, room.high)
        )
        draw = Span(others_low - target.high, others_high - target.low)
        if own_target is not None:
            wanted = float(room.low[self.managed & ~obedient].sum()) - own_target
            draw = Span(wanted, wanted)
        thermal, most_w = self.thermal, float(room.high[~obedient].sum()) - floor
        now = self._now(switches, sizes)
        comfort = thermal.fleet.group.comfort
        if draw.high - draw.low < 2 * (margin := comfort.tolerance * thermal.smallest_w):
            middle = (draw.low + draw.high) / 2
            draw = Span(middle - margin, middle + margin)
        on = dispatch_loads(thermal.loads, now, draw, comfort, most_w)
        switches = switches.with_on(np.where(self.managed, self._spread(on), switches.on))
        given = sizes * switches.on
        return switches, np.where(obedient, given, room.low), np.where(obedient, given, room.high)

    def _now(self, switches: Switches, sizes: Floats) -> Situation:
        fleet, members = self.thermal.fleet, self.thermal.members
        # Behind a closed relay its own thermostat may be open: switching that gains nothing.
        draw_w = np.where(switches.stuck, 0.0, -sizes)[members]
        # No timer keeps a command up against a thermostat that has already switched the load.
        overruled = self.seen_on == ~switches.on
        timing = (switches.timing(fleet, self.now) & ~overruled)[members]
        spared = switches.locked(fleet, self.now)[members] | (draw_w < _NO_DRAW_W)
        return Situation(
            self.temperature_c,
            switches.on[members],
            np.maximum(draw_w, _NO_DRAW_W),
            timing,
            spared,
            _PERIODS_AHEAD * self.period_s,
        )

    def _spread(self, flags: Flags) -> Flags:
        spread = np.zeros_like(self.managed)
        spread[self.thermal.members] = flags
        return spread
