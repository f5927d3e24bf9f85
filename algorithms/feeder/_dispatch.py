"""The inner loop: the SOCP, then corrections until the full AC power flow agrees with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.feeder import _socp
from algorithms.feeder._fleet import Fleet
from algorithms.feeder._limits import BACK_OFF, Limits, Rows, worst_unwatched
from algorithms.feeder._sensitivity import Linearisation
from models.feeder import (
    Complexes,
    Floats,
    Flow,
    Forecast,
    Limit,
    PlanningError,
    Positions,
    PowerFlow,
)

_MOST_ROUNDS = 20
_UNDAMPED_ROUNDS = 4
_BINDING_PRICE = 0.02


@dataclass(frozen=True, slots=True)
class Dispatch:
    positions: Positions
    va: Complexes  # resources by steps
    flows: Sequence[Flow]
    miss_w: Floats  # the head node's power less its target
    binding: tuple[Limit, ...]  # the dearest first
    violated: tuple[Limit, ...]
    excess: float  # the worst row's, over its limit and chance margin


def dispatch(
    feeder: PowerFlow,
    limits: Limits,
    fleet: Fleet,
    forecast: Forecast,
    positions: Positions,
    start: Complexes,
) -> Dispatch:
    target = np.array(forecast.head_w)
    tolerance = np.maximum(3e-4 * np.minimum(np.abs(target), fleet.total_va), 5e-5 * fleet.total_va)
    va, flows = flows_towards(feeder, positions, start, np.zeros_like(start), forecast.load)
    watched, prices = np.zeros(0, dtype=np.intp), np.zeros(0)
    expected: tuple[Floats, Floats] | None = None
    damping, settled_rounds = 0.0, 0
    for round_ in range(_MOST_ROUNDS + 1):
        head = np.array([flow.head_va.real for flow in flows])
        typical = int(np.argmin(np.abs(head - head.mean())))
        model = Linearisation(
            feeder.layout,
            feeder.network(positions),
            flows[typical],
            va[:, typical],
            forecast.load[typical],
        )
        rows = limits.rows(model, flows, fleet, va.real, watched)
        new = worst_unwatched(rows, fleet, watched)
        if round_ == _MOST_ROUNDS or (
            expected is not None
            and not len(new)
            and (np.abs(head - expected[0]) <= tolerance).all()
            and _agrees(rows.take(watched), expected[1])
        ):
            break
        watched = np.union1d(watched, new)
        settled_rounds += not len(new)
        if settled_rounds > _UNDAMPED_ROUNDS:  # against a flip between two linearisations
            damping = max(3 * damping, 0.5)
        goal = _socp.Goal(head - target, model.head_per_w(), forecast.var)
        solution = _socp.solve(fleet, va, goal, rows.take(watched), damping)
        change, prices = solution.va - va, solution.prices
        expected = head + goal.head_per_w @ change.real, rows.take(watched).excess(change)
        va, flows = flows_towards(feeder, positions, solution.va, va, forecast.load)

    dearest = [int(watched[i]) for i in np.argsort(-prices) if prices[i] > _BINDING_PRICE]
    binding = tuple(limits.name(row, flows) for row in dearest)
    excess = float(rows.excess()[watched].max(initial=0))
    return Dispatch(positions, va, flows, head - target, binding, limits.violated(flows), excess)


def flows_towards(
    feeder: PowerFlow, positions: Positions, va: Complexes, safe: Complexes, load: Sequence[float]
) -> tuple[Complexes, list[Flow]]:
    """The flow of every step. A dispatch that collapses the voltage is drawn back to `safe`."""
    for _ in range(5):
        try:
            return va, _flows(feeder, positions, va, load)
        except PlanningError:
            va = (va + safe) / 2
    return safe, _flows(feeder, positions, safe, load)


def _flows(
    feeder: PowerFlow, positions: Positions, va: Complexes, load: Sequence[float]
) -> list[Flow]:
    flows: list[Flow] = []
    for step, scale in enumerate(load):
        same = step and scale == load[step - 1] and (va[:, step] == va[:, step - 1]).all()
        flows.append(flows[-1] if same else feeder.solve(positions, va[:, step], scale))
    return flows


def _agrees(rows: Rows, expected: Floats) -> bool:
    """Whether each limit that matters is where the SOCP thought it would be."""
    slack = -3 * BACK_OFF
    gap = np.maximum(rows.excess(), slack) - np.maximum(expected, slack)
    return bool((np.abs(gap) <= BACK_OFF / 2).all())
