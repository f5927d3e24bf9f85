"""Electrically heated buildings that answer to a price: Sossan et al., equations 1 to 4."""

import math
from collections import deque

import numpy as np

from algorithms.arrays import Floats

__all__ = ["Buildings"]

_HEATER_KW = 10.0
_COMFORT_C = 21.0
_RESPONSIVENESS_C = 10.0
_MEMORY_S = 12 * 3600.0
_HALF_BAND_C = 0.5  # the paper gives none
# Equation 1, a second: indoor air to outside, to and from the heaters' surfaces, and the inputs.
_AIR_LEAK, _AIR_FROM_HEATER, _HEATER_LEAK = 2.73e-5, 9.15e-6, 1.48e-3
_OUTSIDE, _SUN, _POWER = 1.81e-5, 7.38e-4, 1.48e-2
_LONGEST_STEP_S = 30.0  # short beside the heaters' eleven minutes


class Buildings:
    """A population behind one price. Each differs in size and insulation by `spread`."""

    def __init__(self, count: int, rng: np.random.Generator, spread: float = 0.1) -> None:
        self._size, self._leakiness = rng.normal(1, spread, (2, count)).clip(0.5, 1.5)
        self.indoor_c = _COMFORT_C + rng.uniform(-_HALF_BAND_C, _HALF_BAND_C, count)
        self.heater_c = self.indoor_c.copy()
        self.on = np.zeros(count, dtype=np.bool_)
        self._prices: deque[tuple[float, float]] = deque()  # with how long each held
        self._price_seconds = self._seconds = 0.0

    @property
    def w(self) -> float:
        return -1e3 * _HEATER_KW * int(self.on.sum())

    def setpoint_c(self, price: float | None) -> float:
        mean = self._price_seconds / self._seconds if self._seconds else 0.0
        if price is None or mean <= 0:
            return _COMFORT_C
        return _COMFORT_C - _RESPONSIVENESS_C * (price - mean) / mean

    def step(self, seconds: float, price: float | None, outside_c: float, sun_kw_m2: float) -> None:
        """The thermostats act once, at the start: `w` is then the power of the whole step."""
        error_c = self.setpoint_c(price) - self.indoor_c
        self.on = (error_c >= _HALF_BAND_C) | self.on & (error_c > -_HALF_BAND_C)
        parts = math.ceil(seconds / _LONGEST_STEP_S)
        for _ in range(parts):
            air, heater = self._rates(outside_c, sun_kw_m2)
            self.indoor_c = self.indoor_c + air * seconds / parts
            self.heater_c = self.heater_c + heater * seconds / parts
        if price is not None:
            self._remember(price, seconds)

    def _rates(self, outside_c: float, sun_kw_m2: float) -> tuple[Floats, Floats]:
        shell = (_AIR_LEAK - _AIR_FROM_HEATER) * self.indoor_c - _OUTSIDE * outside_c
        lift_c = self.heater_c - self.indoor_c
        air = _AIR_FROM_HEATER * lift_c - self._leakiness * shell + _SUN * sun_kw_m2
        return air / self._size, _POWER * _HEATER_KW * self.on - _HEATER_LEAK * lift_c

    def _remember(self, price: float, seconds: float) -> None:
        held_s = 0.0  # a real-time simulation takes tiny steps: join them
        if self._prices and self._prices[-1][0] == price and self._prices[-1][1] < _LONGEST_STEP_S:
            held_s = self._prices.pop()[1]
        self._prices.append((price, held_s + seconds))
        self._price_seconds += price * seconds
        self._seconds += seconds
        while len(self._prices) > 1 and self._seconds - self._prices[0][1] >= _MEMORY_S:
            price, seconds = self._prices.popleft()
            self._price_seconds -= price * seconds
            self._seconds -= seconds
