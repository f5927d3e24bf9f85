"""Margins that keep a limit with a given probability under forecast error: section 5.2."""

import math

import numpy as np

from algorithms.feeder._fleet import Fleet
from algorithms.feeder._sensitivity import Gradient
from models.feeder import Floats
from models.planning import FeederOptions


def safety_factor(risk: float) -> float:
    """Standard deviations that any unimodal error exceeds with at most this probability."""
    return float(((1 - risk) / (math.e * risk)) ** (1 / 1.95))


def sun_error(at_20_minutes: float, ahead_s: Floats) -> Floats:
    """The relative error grows with the logarithm of the lead: by a third from 20 to 60 min."""
    growth = 1 + np.log(ahead_s / 1200) / (3 * math.log(3))
    return np.asarray(at_20_minutes * np.maximum(growth, 0.05))


def margin(gradient: Gradient, fleet: Fleet, w: Floats, options: FeederOptions) -> Floats:
    """How far each quantity may rise at each step.

    How errors are correlated is not known, so the variance of a common error is added to that of
    independent ones. A PV set-point is a limit, so the sun can only fall short of it.
    """
    ahead_s = np.arange(1, w.shape[1] + 1) * fleet.hours * 3600
    shortfall = w * fleet.is_solar[:, None] * sun_error(options.sun_error, ahead_s)
    rise = -gradient.per_w
    sun = np.maximum(rise @ shortfall, 0) ** 2 + np.maximum(rise, 0) ** 2 @ shortfall**2
    loads = gradient.per_load.sum(axis=1) ** 2 + (gradient.per_load**2).sum(axis=1)
    deviation = np.sqrt(sun + options.load_error**2 * loads[:, None])
    return np.asarray(safety_factor(options.risk) * deviation)
