"""The inner loop: the SOCP, then corrections until the full AC power flow agrees with it."""

import itertools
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

_MOST_ROUNDS = 25
_FREE_ROUNDS = 15  # after which the trust region closes whatever happens
_SANE_PU = 0.05  # beyond the band; further out, a linearisation misleads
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
    """Successive convex steps in a trust region. Only a solved flow is ever returned."""
    target = np.array(forecast.head_w)
    va, flows = approach(feeder, limits, positions, start, fleet.idle(), forecast.load)
    watched, prices = np.zeros(0, dtype=np.intp), np.zeros(0)
    expected: tuple[Floats, Floats] | None = None
    sound: Dispatch | None = None
    radius, last_move = 2.0, np.zeros_like(va)
    for round_ in itertools.count():
        head = np.array([flow.head_va.real for flow in flows])
        usual = int(np.argmin(np.abs(head - head.mean())))  # the step that is linearised at
        network, limits = feeder.network(positions), limits.refined(flows)
        model = Linearisation(
            feeder.layout, network, flows[usual], va[:, usual], forecast.load[usual]
        )
        rows = limits.rows(model, flows, fleet, va.real, watched)
        new = worst_unwatched(rows, fleet, watched)
        dearest = [int(watched[i]) for i in np.argsort(-prices) if prices[i] > _BINDING_PRICE]
        found = Dispatch(
            positions,
            va,
            flows,
            head - target,
            tuple(limits.name(row, flows) for row in dearest),
            limits.violated(flows),
            float(rows.excess()[watched].max(initial=0)),
        )
        sound = sound if found.violated else found
        if round_ == _MOST_ROUNDS or (
            expected is not None
            and not len(new)
            and (np.abs(head - expected[0]) <= _tolerance(expected[0], target, fleet)).all()
            and _agrees(rows.take(watched), expected[1])
        ):
            break

        watched = np.union1d(watched, new)
        if len(new):
            radius = min(2 * radius, 2.0)
        goal = _socp.Goal(head - target, model.head_per_w(), forecast.var)
        solution = _socp.solve(fleet, va, goal, rows.take(watched), radius)
        change, prices = solution.va - va, solution.prices
        expected = head + goal.head_per_w @ change.real, rows.take(watched).excess(change)
        move = change / fleet.va
        if not len(new) and (np.vdot(move, last_move).real < 0 or round_ > _FREE_ROUNDS):
            # It is swinging between linearisations: the answer lies between them.
            radius = max(min(radius, max(np.abs(move).max(), np.abs(last_move).max())) / 2, 2e-3)
        last_move = move
        va, flows = approach(feeder, limits, positions, solution.va, va, forecast.load)
    return sound or found


def approach(
    feeder: PowerFlow,
    limits: Limits | None,
    positions: Positions,
    va: Complexes,
    safe: Complexes,
    load: Sequence[float],
) -> tuple[Complexes, list[Flow]]:
    """A dispatch as far from `safe` towards `va` as leaves the voltages sane, with its flows."""
    allowed = None
    for _ in range(6):
        try:
            flows = _flows(feeder, positions, va, load)
        except PlanningError:
            pass  # the voltage has collapsed: try half as far
        else:
            if limits is None or limits.overshoot_pu(flows) <= _SANE_PU:
                return va, flows
            allowed = allowed or limits.overshoot_pu(_flows(feeder, positions, safe, load))
            if limits.overshoot_pu(flows) <= allowed + _SANE_PU / 5:
                return va, flows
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


def _tolerance(expected_w: Floats, target_w: Floats, fleet: Fleet) -> Floats:
    """Wider where the target is out of reach anyway."""
    scale = np.minimum(np.abs(target_w), fleet.total_va)
    beyond = np.minimum(0.01 * np.abs(expected_w - target_w), 2e-3 * fleet.total_va)
    return np.asarray(np.maximum(3e-4 * scale, 5e-5 * fleet.total_va) + beyond)


def _agrees(rows: Rows, expected: Floats) -> bool:
    """Whether each limit that matters is where the SOCP thought it would be.

    Less is asked once a margin or a limit cannot be kept anyway.
    """
    slack, found = -3 * BACK_OFF, rows.excess()
    gap = np.abs(np.maximum(found, slack) - np.maximum(expected, slack))
    in_margin, beyond = expected.max(initial=0), (expected - rows.margin).max(initial=0)
    allowed = BACK_OFF / 2 + 0.2 * beyond
    is_inside = (found - rows.margin <= beyond + allowed).all()
    return bool(is_inside and (gap <= allowed + 0.1 * in_margin).all())
