"""Water-filling: the one core under every way of sharing among continuous devices."""

import numpy as np

from algorithms.arrays import Floats, clip

__all__ = ["water_fill"]


def water_fill(anchor: Floats, weights: Floats, low: Floats, high: Floats, total: float) -> Floats:
    """`clip(anchor + weights * level, low, high)` at the level where it sums to `total`.

    A total out of reach leaves everyone at the nearer bound. Devices of weight zero stay at
    their anchor until the others are used up, then share alike.
    """
    weighted = weights > 0
    if weighted.all():
        return _fill(anchor, weights, low, high, total)
    values = clip(anchor, low, high)
    for movers, shares in ((weighted, weights), (~weighted, np.ones_like(weights))):
        wanted = total - float(values[~movers].sum())
        values[movers] = _fill(anchor[movers], shares[movers], low[movers], high[movers], wanted)
        if low[movers].sum() <= wanted <= high[movers].sum():
            break
    return values


def _fill(anchor: Floats, weights: Floats, low: Floats, high: Floats, total: float) -> Floats:
    # Share without bounds. Whichever side is overrun more is saturated in the answer too, so
    # fix it and share again among the rest (Bitran and Hax). A few rounds are the rule.
    if total <= low.sum():
        return low.copy()
    if total >= high.sum():
        return high.copy()
    values = np.empty_like(anchor)
    free = np.arange(len(anchor))
    while len(free):
        unbounded = anchor + weights / weights.sum() * (total - anchor.sum())
        values[free] = bounded = clip(unbounded, low, high)
        excess = (unbounded - bounded).sum()
        if not excess:
            break
        rest = unbounded <= high if excess > 0 else unbounded >= low
        total -= bounded[~rest].sum()
        free, anchor, weights = free[rest], anchor[rest], weights[rest]
        low, high = low[rest], high[rest]
    return values
