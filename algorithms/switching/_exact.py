"""The least tracking error, then the fewest or cheapest switchings from the present state."""

import numpy as np

from algorithms.arrays import Flags
from algorithms.switching._choice import Choice
from algorithms.switching._subsets import nearest_subset


def exact(choice: Choice) -> Flags:
    gap = choice.target - float(choice.sizes[choice.on].sum())
    deltas = np.where(choice.on, -choice.sizes, choice.sizes)
    # A switching that costs nothing still counts for something, or it would be made for nothing.
    costs = np.maximum(choice.costs, 1e-9 * choice.costs.max(initial=1e-9))
    low, high = gap - choice.high, gap - choice.low
    return choice.on ^ nearest_subset(deltas, costs, low, high, choice.tolerance)
