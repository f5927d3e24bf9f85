"""What a meter shows beyond the group's own output, and so what the group must make up.

The PI has external-reset anti-windup: it acts on the meter's error less the members' own miss of
their target. So it winds up on no saturation, ramp or coarse switch, and a new set-point passes
straight through. What it integrates is then the background: the meter less the members.
"""

from dataclasses import dataclass

from models.feedback import Feedback, Law

# The AMIGO rules of Astrom and Hagglund, for a plant that is a unit gain behind a delay.
_KP = 0.15
_KI_DELAYS = 0.43
_SMOOTHING_DELAYS = 1.5  # stays stable with a meter that is two cycles later than was thought


@dataclass(frozen=True, slots=True)
class Sample:
    at: float
    meter: float
    own: float  # the members' total
    delay_s: float  # how far apart in time the two may be


@dataclass(frozen=True, slots=True)
class Loop:
    at: float  # of the last sample taken
    background: float
    kick: float = 0.0  # the proportional part

    @property
    def correction(self) -> float:
        """What the group adds to the meter's set-point to get its own."""
        return -self.background - self.kick


def observed(
    loop: Loop | None, settings: Feedback, sample: Sample, goal: float | None, dead_zone: float
) -> Loop:
    """Takes a fresh sample in. While there is none, the loop stands as it is."""
    background = sample.meter - sample.own
    if loop is None or goal is None:
        return Loop(sample.at, background)
    elapsed_s = sample.at - loop.at
    if elapsed_s <= 0 or elapsed_s < settings.period_s * 0.99:
        return loop
    error = background - loop.background
    delay_s = max(sample.delay_s, settings.period_s)
    step_s = min(elapsed_s, delay_s)  # a silence is no reason for a larger step
    if settings.law is Law.PROPORTIONAL:
        share = step_s / (step_s + _SMOOTHING_DELAYS * sample.delay_s)
        return Loop(sample.at, loop.background + share * error)
    if abs(goal - sample.meter) <= dead_zone:
        return Loop(sample.at, loop.background, loop.kick)
    kp = _KP if settings.kp is None else settings.kp
    ki = _KI_DELAYS / delay_s if settings.ki is None else settings.ki
    return Loop(sample.at, loop.background + min(ki * step_s, 1.0) * error, kp * error)
