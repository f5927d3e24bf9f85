"""Subset sum in bounded time: the cheapest of the subsets whose sum is nearest to a window.

The answer is exact for up to `_LISTED` numbers, and for any count whose common divisor gives a
table of at most `_CELLS` cells. Beyond that the table's step is coarser (the span of the sums
times the count, over `_CELLS`), and a search among pairs closes what is left.
"""

from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Flags, Floats

_LISTED = 22
_CELLS = 10_000_000
_WIDEST = 100_000
_SWAPS = 6


@dataclass(frozen=True, slots=True)
class _Window:
    low: float
    high: float
    tolerance: float
    side: int  # where a sum that misses may lie: -1 below, 1 above, 0 either

    def distance(self, sums: Floats) -> Floats:
        below, above = self.low - sums, sums - self.high
        distance = np.maximum(np.maximum(below, above), 0.0)
        if self.side:
            distance[(above if self.side < 0 else below) > self.tolerance] = np.inf
        return distance


def nearest_subset(
    deltas: Floats, costs: Floats, low: float, high: float, tolerance: float, side: int = 0
) -> Flags:
    if low - tolerance <= 0 <= high + tolerance:
        return np.zeros(len(deltas), dtype=np.bool_)
    if high < 0:
        deltas, low, high, side = -deltas, -high, -low, -side
    helpful = deltas > tolerance
    if deltas[helpful].sum() <= low:
        return helpful
    step = _common_divisor(deltas)
    window = _on_lattice(_Window(low, high, tolerance, side), step)
    if costs.min() == costs.max() and (found := _fewest_possible(deltas, window)) is not None:
        return found
    if len(deltas) <= _LISTED:
        return _meet_in_the_middle(deltas, costs, window)
    return _closer_by_pairs(deltas, _tabulate(deltas, costs, window, step), window)


def _common_divisor(deltas: Floats) -> float:
    """Zero unless all are whole numbers."""
    whole = np.rint(deltas)
    if np.abs(deltas - whole).max() > 1e-6:
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64)))


def _on_lattice(window: _Window, step: float) -> _Window:
    """Moves a window that lies between two possible sums onto the nearer of them."""
    if not step:
        return window
    around = step * (np.floor(window.low / step) + np.arange(2.0))
    distance = window.distance(around)
    if distance.min() <= window.tolerance:
        return window
    nearest = around[distance <= distance.min() + window.tolerance]
    return _Window(nearest[0], nearest[-1], window.tolerance, window.side)


def _fewest_possible(deltas: Floats, window: _Window) -> Flags | None:
    """No subset that reaches the window is smaller than that of the largest numbers.

    So if swaps within that count land in the window, nothing is better.
    """
    low, high = window.low - window.tolerance, window.high + window.tolerance
    order = np.argsort(deltas, kind="stable")
    rising = deltas[order]
    sums = np.cumsum(np.maximum(rising[::-1], 0))
    count = int(np.searchsorted(sums, low)) + 1
    if low <= 0 or count > len(sums):
        return None
    total = sums[count - 1]
    taken = np.arange(len(deltas)) >= len(deltas) - count
    for _ in range(_SWAPS):
        if total <= high:
            chosen = np.empty_like(taken)
            chosen[order] = taken
            return chosen
        inside, outside = np.flatnonzero(taken), np.flatnonzero(~taken)
        # For each one taken, the smallest stand-in that keeps the sum up to the window.
        stand_in = np.searchsorted(rising[outside], rising[inside] - (total - low))
        possible = stand_in < len(outside)
        inside, outside = inside[possible], outside[stand_in[possible]]
        savings = rising[inside] - rising[outside]
        if not len(savings) or savings.max() <= 0:
            break
        best = savings.argmax()
        taken[inside[best]], taken[outside[best]] = False, True
        total -= savings[best]
    return None


def _all_sums(values: Floats) -> Floats:
    """Element `i` is the sum of the values whose bits are set in `i`."""
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate((sums, sums + value))
    return sums


def _meet_in_the_middle(deltas: Floats, costs: Floats, window: _Window) -> Flags:
    half = len(deltas) // 2
    left, left_costs = _all_sums(deltas[:half]), _all_sums(costs[:half])
    right = _all_sums(deltas[half:])
    order = np.argsort(right, kind="stable")
    right, right_costs = right[order], _all_sums(costs[half:])[order]
    first = np.searchsorted(right, window.low - window.tolerance - left)
    neighbours = right[np.clip([first - 1, first], 0, len(right) - 1)]
    miss = float(window.distance(left + neighbours).min())
    low = window.low - window.tolerance - (miss if window.side <= 0 else 0)
    high = window.high + window.tolerance + (miss if window.side >= 0 else 0)
    starts, ends = np.searchsorted(right, low - left), np.searchsorted(right, high - left, "right")
    bounds = np.column_stack((starts, ends)).ravel()
    cheapest = np.minimum.reduceat(np.append(right_costs, np.inf), bounds)[::2]
    best = int(np.where(starts < ends, left_costs + cheapest, np.inf).argmin())
    partner = order[starts[best] + right_costs[starts[best] : ends[best]].argmin()]
    return ((best | int(partner) << half) >> np.arange(len(deltas)) & 1).astype(np.bool_)


def _tabulate(deltas: Floats, costs: Floats, window: _Window, step: float) -> Flags:
    """A dynamic programme. Each cell keeps its cheapest subset's cost and unrounded sum."""
    helpful = deltas > 0
    span = min(deltas[helpful].sum(), window.high + deltas.max() - deltas[~helpful].sum())
    step = max(step, span / min(_CELLS // len(deltas), _WIDEST))
    moves = np.rint(deltas / step).astype(np.int64)
    moves[helpful] = np.maximum(moves[helpful], 1)
    width = min(int(moves[helpful].sum()), int(span / step) + len(deltas)) + 1
    cost, sums = np.full(width, np.inf), np.zeros(width)
    cost[0] = 0.0
    order = [i for i in np.argsort(~helpful, kind="stable") if 0 < abs(moves[i]) < width]
    improved = np.zeros((len(order), width), dtype=np.bool_)
    for row, index in zip(improved, order, strict=True):
        move = moves[index]
        source = slice(max(-move, 0), width - max(move, 0))
        target = slice(max(move, 0), width - max(-move, 0))
        offer = cost[source] + costs[index]
        better = np.less(offer, cost[target], out=row[target])
        np.copyto(cost[target], offer, where=better)
        np.copyto(sums[target], sums[source] + deltas[index], where=better)
    distance = np.where(cost < np.inf, window.distance(sums), np.inf)
    if distance.min() == np.inf:  # rounding hid every sum on the allowed side but the largest
        return helpful
    cell = int(np.where(distance <= distance.min() + window.tolerance, cost, np.inf).argmin())
    chosen = np.zeros(len(deltas), dtype=np.bool_)
    for row, index in zip(improved[::-1], order[::-1], strict=True):
        if row[cell]:
            chosen[index] = True
            cell -= moves[index]
    return chosen


def _closer_by_pairs(deltas: Floats, chosen: Flags, window: _Window) -> Flags:
    for _ in range(_SWAPS):
        total = deltas[chosen].sum(keepdims=True)
        miss = window.distance(total)[0]
        if miss <= window.tolerance:
            break
        changes = np.append(np.where(chosen, -deltas, deltas), 0.0)  # the last is "no second one"
        order = np.argsort(changes)
        first = np.searchsorted(changes[order], window.low - window.tolerance - total - changes)
        partners = order[np.clip([first - 1, first], 0, len(order) - 1)]
        distance = window.distance(total + changes + changes[partners])
        distance[partners == np.arange(len(changes))] = np.inf
        row, one = divmod(int(distance.argmin()), len(changes))
        if distance[row, one] >= miss - window.tolerance:
            break
        chosen[[index for index in (one, partners[row, one]) if index < len(deltas)]] ^= True
    return chosen
