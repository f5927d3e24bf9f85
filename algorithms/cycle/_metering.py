"""The group's meter: what it shows beyond the members, and the loop that makes that up."""

import math
from dataclasses import dataclass, replace

import numpy as np

from algorithms.arrays import Floats
from algorithms.cycle._observation import Observation
from algorithms.feedback import Loop, Sample, observed
from algorithms.fleet import Fleet
from models.feedback import Feedback, Law

_FOLLOWING = Feedback(law=Law.PROPORTIONAL)
_STALE_PERIODS = 3
_LEAST_STALE_S = 3.0


@dataclass(frozen=True, slots=True)
class Metering:
    """One quantity. With no meter it stays blank: no background and no correction."""

    measured: float | None = None  # the last reading, however old
    fresh: bool = False
    first_at: float = math.inf
    estimate: Loop | None = None  # follows the background whatever the law does
    control: Loop | None = None

    @property
    def background(self) -> float:
        return self.estimate.background if self.estimate else 0.0

    @property
    def correction(self) -> float:
        return self.control.correction if self.control else 0.0


def loading(fleet: Fleet, w: Metering, var: Metering, own: complex | None) -> float | None:
    """Of the transformer's rating, negative in export. `None` if nothing measures it now."""
    rated_va = fleet.group.transformer.rated_va
    if fleet.group.feedback.meter:
        own = complex(w.measured or 0, (var.measured or 0) * var.fresh) if w.fresh else None
    if rated_va is None or own is None:
        return None
    return math.copysign(abs(own) / rated_va, -own.real) + 0.0


@dataclass(frozen=True, slots=True)
class Meter:
    fleet: Fleet
    seen: Observation
    period_s: float
    now: float

    def read(self, old: Metering, values: Floats, own: float, goal: float | None) -> Metering:
        """`goal` is the meter's set-point, if it has one."""
        fleet, seen, settings = self.fleet, self.seen, self.fleet.group.feedback
        if not settings.meter:
            return old
        i = next(i for i, d in enumerate(fleet.group.devices) if d.name == settings.meter)
        stale_s = settings.stale_s or max(_STALE_PERIODS * self.period_s, _LEAST_STALE_S)
        at, value = float(seen.at[i]), float(values[i])
        reading = seen.states[i].reading
        sound = seen.online[i] and reading and not reading.questionable
        if not sound or np.isnan(value) or self.now - at > stale_s:
            return replace(old, fresh=False)
        # A member that has yet to answer would be taken for background, and counted twice later.
        first_at = min(old.first_at, at)
        if at - first_at < stale_s and not np.isfinite(seen.at).all():
            return Metering(value, True, first_at)
        members = fleet.member & seen.online
        skew_s = abs(at - float(seen.at[members].mean())) if members.any() else 0.0
        averaging_s = float(np.fmax(fleet.response_s[i], self.period_s))
        sample = Sample(at, value, own, averaging_s + skew_s)
        control = None
        if settings.regulates:
            dead_zone = settings.dead_zone_w if values is seen.w else settings.dead_zone_var
            control = observed(old.control, settings, sample, goal, dead_zone)
        estimate = observed(old.estimate, _FOLLOWING, sample, 0.0, 0.0)
        return Metering(value, True, first_at, estimate, control)
