"""Equations 5 and 6 and figure 3. Prices and loading are per unit."""

import math
from dataclasses import dataclass, replace

# The paper gives no constants. Together the two parts make its "one-shot guess": the offset that
# would clear the overload if the loads were as responsive as they have lately been seen to be.
_KP = 0.5
_KI = 0.5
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
    last: tuple[float, float] | None = None  # the local price and loading of the period before

    def interrupted(self) -> "Controller":
        """Nothing is learnt across a gap in the measurements."""
        return replace(self, last=None)

    def repriced(self, move: float) -> "Controller":
        """While the transformer is congested, the offset absorbs a move of the market price.

        The paper lets it through, and so meets each fall with a period of overload.
        """
        if not self.offset:
            return self
        offset, integral = (
            min(max(part - move, 0.0), 1.0) for part in (self.offset, self.integral)
        )
        return replace(self, offset=offset, integral=integral)


def stepped(old: Controller, price: float, loading: float, seconds: float) -> Controller:
    """After one period at this loading. `price` is what the loads saw, with the offset."""
    gain = min(old.gain * math.exp(min(seconds / _AGEING_S, 10)), _MOST_GAIN)
    if old.last:
        moved, answered = price - old.last[0], loading - old.last[1]
        if abs(moved) >= _TELLING_MOVE and moved * answered < 0:
            gain = max(min(gain, -moved / answered), _LEAST_GAIN)
    overload = loading - 1
    proportional = _KP * gain * max(overload, 0.0)
    integral = min(max(old.integral + _KI * gain * overload, 0.0), max(1 - proportional, 0.0))
    return Controller(min(proportional + integral, 1.0), gain, integral, (price, loading))
