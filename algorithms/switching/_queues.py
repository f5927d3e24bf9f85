"""Greedy choices: the queue of Sun et al., section 2.3, and EPRI's priority list."""

import numpy as np

from algorithms.arrays import Flags, Floats
from algorithms.switching._choice import Choice


def queue(choice: Choice, fuel: Flags, uncurtailed: float) -> Flags:
    """Starts with all on, and trips only what the continuous range cannot cover.

    `uncurtailed` is the least that the continuous devices give without wasting sun or wind.
    """
    sizes, tolerance = choice.sizes, choice.tolerance
    on = np.ones(len(sizes), dtype=np.bool_)
    shortage = choice.target - choice.high - sizes.sum()
    if shortage > tolerance:
        on[_trip(choice, sizes < 0, shortage)] = False
        return on
    for candidates in (fuel, ~fuel):
        surplus = sizes[on].sum() + choice.low - choice.target
        if surplus > tolerance:
            on[_trip(choice, candidates & (sizes > 0), surplus)] = False
    # The paper knows no merit order. Fuel that only displaces sun or wind goes off too.
    curtailed = sizes[on].sum() + uncurtailed - choice.target
    burning = np.flatnonzero(on & fuel & (sizes > 0))
    for index in burning[np.lexsort((-sizes[burning], -choice.costs[burning]))]:
        if sizes[index] <= curtailed + tolerance:
            on[index] = False
            curtailed -= sizes[index]
    return on


def _trip(choice: Choice, candidates: Flags, need: float) -> np.ndarray:
    """The cheapest that covers the need; while none does, the cheapest per W, largest first."""
    order = np.flatnonzero(candidates)
    order = order[np.lexsort((-np.abs(choice.sizes[order]), choice.costs[order]))]
    sizes = np.abs(choice.sizes[order])
    needs = need - choice.tolerance - (np.cumsum(sizes) - sizes)
    covered = np.maximum.accumulate(sizes[::-1])[::-1] >= needs
    if not covered.any():
        return order
    taken = int(covered.argmax())
    covering = order[taken:][sizes[taken:] >= needs[taken]]
    size: Floats = np.abs(choice.sizes[covering])
    last = covering[np.lexsort((size, size * choice.costs[covering]))[0]]
    return np.append(order[:taken], last)


def by_priority(choice: Choice, rank: np.ndarray, at_rest: Flags, ahead: Floats) -> Flags:
    """Dispatches each device in turn if the need that is left has room for all of it.

    `choice.target` is what must be added to the group at rest. `ahead` is how much of that the
    continuous devices of a better rank give.
    """
    on = at_rest.copy()
    direction = 1.0 if choice.target > 0 else -1.0
    gains = direction * np.where(at_rest, -choice.sizes, choice.sizes)
    need = abs(choice.target) + choice.tolerance
    for index in np.argsort(rank, kind="stable"):
        if 0 < gains[index] <= need - ahead[index]:
            on[index] = not on[index]
            need -= gains[index]
    return on
