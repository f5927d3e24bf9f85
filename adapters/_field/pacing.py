"""When to poll, and how long to wait before trying again."""

import math
from dataclasses import dataclass

_FIRST, _LAST = 0.55, 0.85  # of the period: after devices have moved, before the next cycle
_BATCH = 16  # lines polled at one moment: waking the process costs more than a poll


@dataclass(frozen=True, slots=True)
class Slot:
    """One device's moment in each period of the monotonic clock."""

    period_s: float
    phase: float = _FIRST

    @classmethod
    def spread(cls, period_s: float, position: int, count: int) -> "Slot":
        return cls(period_s, _FIRST + (_LAST - _FIRST) * (position - position % _BATCH) / count)

    def after(self, moment: float) -> float:
        return (math.floor(moment / self.period_s - self.phase) + 1 + self.phase) * self.period_s


def back_off(attempts: int, first_s: float, longest_s: float) -> float:
    return min(math.ldexp(first_s, min(attempts - 1, 30)), longest_s)
