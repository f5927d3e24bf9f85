"""Capacitors and reactors first: Sun et al., section 3."""

import numpy as np

from algorithms.arrays import Flags, Floats
from algorithms.switching._choice import Choice
from algorithms.switching._subsets import nearest_subset

_BUDGET = 4000  # nodes: a few milliseconds


def backtrack(choice: Choice) -> Flags:
    # A negative command is the mirror image: reactors serve it, and capacitors stay off.
    direction = 1.0 if choice.target >= 0 else -1.0
    target = abs(choice.target)
    giving, absorbing = (choice.high, -choice.low) if direction > 0 else (-choice.low, choice.high)
    on = np.zeros(len(choice.sizes), dtype=np.bool_)
    useful = np.flatnonzero(direction * choice.sizes > 0)
    if not len(useful):
        return on
    sizes, present = np.abs(choice.sizes[useful]), choice.on[useful]
    smallest = np.lexsort((~present, sizes))[0]
    if sizes[smallest] <= target + choice.tolerance:  # step 1
        on[useful] = _largest_subset(sizes, present, target, choice.tolerance)
    elif target > giving + choice.tolerance:  # step 2.2; else 2.1, with all off
        excess = sizes[smallest] - target - absorbing
        on[useful[smallest]] = excess <= target - giving  # 2.2.1 and 2.2.2.2, against 2.2.2.1
    return on


def _largest_subset(sizes: Floats, present: Flags, limit: float, tolerance: float) -> Flags:
    """The largest sum not above the limit; among equals, the fewest changes."""
    order = np.argsort(-sizes, kind="stable")
    found = _search(sizes[order].tolist(), present[order].tolist(), limit + tolerance, tolerance)
    if found is None:
        gap = limit - float(sizes[present].sum())
        deltas = np.where(present, -sizes, sizes)
        return present ^ nearest_subset(deltas, np.ones(len(sizes)), gap, gap, tolerance, side=-1)
    on = np.empty(len(sizes), dtype=np.bool_)
    on[order] = [found >> index & 1 for index in range(len(sizes))]
    return on


def _search(sizes: list[float], present: list[bool], limit: float, tolerance: float) -> int | None:
    """Iterative depth-first search for the set, as bits; `None` once the budget is spent."""
    count = len(sizes)
    if count > 16:  # it would rarely end within the budget
        return None
    still_to_come = [sum(sizes[depth:]) for depth in range(count + 1)]
    best, best_sum, best_changes = 0, 0.0, sum(present)
    stack = [(0, 0.0, 0, 0)]
    for _ in range(_BUDGET):
        if not stack:
            return best
        depth, total, changes, chosen = stack.pop()
        bound = min(total + still_to_come[depth], limit - tolerance / 2)
        if bound < best_sum - tolerance or (
            bound <= best_sum + tolerance and changes >= best_changes
        ):
            continue
        if depth == count:
            best, best_sum, best_changes = chosen, total, changes
            continue
        stack.append((depth + 1, total, changes + present[depth], chosen))
        if (more := total + sizes[depth]) <= limit:
            stack.append((depth + 1, more, changes + (not present[depth]), chosen | 1 << depth))
    return None
