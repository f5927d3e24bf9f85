"""Minimises `penalty * distance(total size, target) + total cost` over subsets, under a cap.

The linear relaxation is a sort, and its answer is nearly right. Its multiplier prices every
departure from that answer, so only the few cheap ones need a search. Items of one size differ in
cost alone, so the search asks how many of each size change, never which.
"""

import numpy as np
from numpy.typing import NDArray

from algorithms.arrays import Flags, Floats
from models.device import Span

_Indices = NDArray[np.intp]

_CLOSE_ENOUGH_W = 0.1
_STATES = 256  # bounds the work for each size
_ROUNDING_W = 1e-6


def choose(
    item_sizes: Floats,
    item_costs: Floats,
    target: Span,
    penalty: float,
    cap: float,
    slack: float = 0.0,
) -> Flags:
    """The search ends once it can gain no more than `slack`."""
    order = np.argsort(item_costs / item_sizes, kind="stable")
    sizes, costs = item_sizes[order], item_costs[order]
    cap = min(max(cap, 0.0), float(sizes.sum())) + _ROUNDING_W
    taken, relaxed, multiplier = _relax(sizes, costs, target, penalty, cap)

    def excess(totals: Floats) -> Floats:
        """What ending at each total adds to the relaxed objective."""
        miss = np.maximum(np.maximum(target.low - totals, totals - target.high), 0)
        least = abs(relaxed - target.clip(relaxed))
        found = penalty * (miss - least) - multiplier * (totals - relaxed)
        return np.where(totals > cap, np.inf, found)

    chosen = np.arange(len(sizes)) < taken
    prices = np.abs(costs + multiplier * sizes)
    totals, spent = np.array([sizes[:taken].sum()]), np.zeros(1)
    best, tolerance = float(excess(totals)[0]), max(slack, penalty * _CLOSE_ENOUGH_W)
    trail: list[tuple[_Indices, _Indices, _Indices, _Indices]] = []
    winner = (0, 0)  # how much of the trail the best subset uses, and its last move
    for size, members in _by_size(sizes, prices).items():
        if prices[members[0]] >= best - tolerance:
            break
        useful = np.array(members)
        useful = useful[prices[useful] < best]
        drops, adds = useful[chosen[useful]], useful[~chosen[useful]]
        counts = np.arange(-len(drops), len(adds) + 1)
        outlay = np.concatenate((prices[drops].cumsum()[::-1], [0], prices[adds].cumsum()))
        totals = (totals[:, None] + counts * size).ravel()
        spent = (spent[:, None] + outlay).ravel()
        scores = spent + excess(totals)
        leader = int(scores.argmin())
        if scores[leader] < best:
            best, winner = float(scores[leader]), (len(trail) + 1, leader)
        kept = _survivors(totals, spent, best - tolerance, relaxed, tolerance / penalty / 2)
        trail.append((drops, adds, counts, kept))
        totals, spent = totals[kept], spent[kept]
        if not len(kept):
            break

    depth, move = winner
    for step in reversed(range(depth)):
        drops, adds, counts, _ = trail[step]
        parent, option = divmod(move, len(counts))
        chosen[drops[: max(-counts[option], 0)]] = False
        chosen[adds[: max(counts[option], 0)]] = True
        move = int(trail[step - 1][3][parent]) if step else 0
    return chosen[np.argsort(order)]


def _relax(
    sizes: Floats, costs: Floats, target: Span, penalty: float, cap: float
) -> tuple[int, float, float]:
    """For items in order of cost a watt: how many fit whole, the best total, and its multiplier."""
    rates = costs / sizes
    ends = np.concatenate(([0], sizes.cumsum()))
    # What is worth taking when above the target, on it, and below it.
    above, on, below = (float(total) for total in ends[rates.searchsorted([-penalty, 0, penalty])])
    total = min(Span(above, below).clip(target.clip(on)), cap)
    taken = int(ends.searchsorted(total, "right")) - 1
    # The multiplier is a slope that the costs and the penalty have in common at that total.
    slope = penalty if total > target.high else 0.0 if total > target.low else -penalty
    if taken < len(sizes):
        slope = max(slope, -float(rates[taken])) if total == ends[taken] else -float(rates[taken])
    return taken, total, slope


def _by_size(sizes: Floats, prices: Floats) -> dict[float, list[int]]:
    """Both the sizes and the items of each come cheapest first."""
    order = prices.argsort(kind="stable")
    classes: dict[float, list[int]] = {}
    for index, size in zip(order.tolist(), sizes[order].tolist(), strict=True):
        classes.setdefault(size, []).append(index)
    return classes


def _survivors(totals: Floats, spent: Floats, budget: float, aim: float, bin_w: float) -> _Indices:
    """The cheapest way to each total, of those that can still win."""
    alive = np.flatnonzero(spent < budget)
    bins = np.round(totals[alive] / bin_w)
    ranked = np.lexsort((spent[alive], bins))
    alive = alive[ranked[np.diff(bins[ranked], prepend=-np.inf) > 0]]
    if len(alive) > _STATES:
        # Distance only breaks ties: a far total may be one cheap change from the target.
        alive = alive[np.lexsort((np.abs(totals[alive] - aim), spent[alive]))[:_STATES]]
    return alive
