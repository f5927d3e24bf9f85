"""Synthetic sun for the studies of a day."""

import numpy as np

from algorithms.arrays import Floats

_CLOUD_S = 600.0  # how long a cloud's effect lasts
_CLOUD_DEPTH = 0.3


def clear_sky(hours: Floats) -> Floats:
    """The share of its rating that PV gives, with the sun up from 6 to 20 h."""
    share: Floats = 0.95 * np.sin(np.pi * np.clip((hours - 6) / 14, 0, 1)) ** 1.3
    return share


def wander(random: np.random.Generator, count: int, step_s: float, lasting_s: float) -> Floats:
    """Noise of unit variance that stays correlated for `lasting_s`."""
    kept, values = np.exp(-step_s / lasting_s), random.standard_normal(count)
    for index in range(1, count):
        values[index] = kept * values[index - 1] + np.sqrt(1 - kept**2) * values[index]
    return values


def cloudy_sky(random: np.random.Generator, hours: Floats, step_s: float) -> Floats:
    cover = np.clip(_CLOUD_DEPTH * wander(random, len(hours), step_s, _CLOUD_S), 0, 0.9)
    return clear_sky(hours) * (1 - cover)
