"""Equations 5 and 6 and figure 3. Prices and loading are per unit."""

import math
from dataclasses import dataclass, replace

# The paper gives no constants. Each period, both parts make its "one-shot guess": the offset
# that would clear the overload if the loads were as responsive as they have ever been.
_KP = 1.0
_KI = 1.0
_FIRST_GAIN = 0.5
_LEAST_GAIN = 0.05
_MOST_GAIN = 1.0  # ageing ends here, or a long flat price would make a relay of the controller
_AGEING_S = 12 * 3600.0
# A smaller move of the price, beside a chance move of the load, would pass for a huge response.
_TELLING_MOVE = 0.05


@dataclass(frozen=True, slots=True)
class Controller:
    offset: float = 0.0
    gain: float = _FIRST_GAIN  # the paper's s_m: price for a unit of loading
    integral: float = 0.0
    last: tuple[float, float] | None = None  # the price and loading of the period before

    def interrupted(self) -> "Controller":
        """Nothing is learnt across a gap in the measurements."""
        return replace(self, last=None)


def stepped(old: Controller, price: float, loading: float, seconds: float) -> Controller:
    """After one period at this market price and this loading."""
    gain = min(old.gain * math.exp(min(seconds / _AGEING_S, 10)), _MOST_GAIN)
    if old.last:
        moved, answered = price - old.last[0], loading - old.last[1]
        if abs(moved) >= _TELLING_MOVE and moved * answered < 0:
            gain = max(min(gain, -moved / answered), _LEAST_GAIN)
    overload = loading - 1
    proportional = _KP * gain * max(overload, 0.0)
    integral = min(max(old.integral + _KI * gain * overload, 0.0), max(1 - proportional, 0.0))
    return Controller(min(proportional + integral, 1.0), gain, integral, (price, loading))
