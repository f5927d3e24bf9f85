"""Intra-feeder control: a bank of proportional gains, scheduled by state of charge."""

import numpy as np

from algorithms.arrays import Floats
from algorithms.filling import water_fill

# Minimising `e**2 + sum(u**2 / share) / TOTAL_GAIN` gives each member the gain
# `TOTAL_GAIN * share`, and leaves 1 % of a disturbance at the meter.
TOTAL_GAIN = 99.0
_TAPER = 0.2  # of the state of charge, at either end


def scheduled_gains(total_gain: float, capacity_w: Floats, soc: Floats, injecting: bool) -> Floats:
    """Shares by capacity, fading as a member nears empty or full. NaN in `soc` fades nothing."""
    left = soc if injecting else 1 - soc
    adjustment = np.where(np.isnan(left), 1.0, np.clip(left / _TAPER, 0, 1))
    gains: Floats = total_gain * capacity_w / max(float(capacity_w.sum()), 1e-9) * adjustment
    return gains


def corrections(gains: Floats, low: Floats, high: Floats, open_error: float) -> Floats:
    """`u = clip(gain * e)`, where `e` is what is left of `open_error` once `u` has acted.

    Applying the gains to the last measured error would be unstable for a sum above 1, which
    cannot even halve a disturbance. Solving for the loop's rest is stable at any gain.
    """
    # The error is one more member, of gain 1, that no bound holds back.
    reach = abs(open_error) + float(np.abs(low).sum() + np.abs(high).sum()) + 1
    shares = water_fill(
        np.zeros(len(gains) + 1),
        np.append(gains, 1.0),
        np.append(low, -reach),
        np.append(high, reach),
        open_error,
    )
    return shares[:-1]
