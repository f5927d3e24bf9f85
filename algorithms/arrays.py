"""The array types of the mathematics. Unless a name says otherwise, one element is one device."""

import numpy as np
from numpy.typing import NDArray

__all__ = ["Flags", "Floats", "clip", "or_else", "steady"]

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def clip(values: Floats | float, low: Floats | float, high: Floats | float) -> Floats:
    """`np.clip`, at a third of its cost on the small arrays of a cycle."""
    clipped: Floats = np.minimum(np.maximum(values, low), high)
    return clipped


def steady(held: Floats, new: Floats, tolerance: Floats) -> Floats:
    """Follows only changes beyond the tolerance, so that noise causes no writes."""
    return np.where(np.abs(new - held) <= tolerance, held, new)


def or_else(values: Floats, default: Floats | float) -> Floats:
    """Fills in what is unknown, which is NaN."""
    return np.where(np.isnan(values), default, values)
