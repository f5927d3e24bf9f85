"""The multi-period second-order cone programme: equations 44 to 55 on the linearised network."""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from algorithms.feeder._fleet import Fleet
from algorithms.feeder._limits import Rows
from models.feeder import Complexes, Floats, Mask, PlanningError

# Costs for the whole fleet's power, or for one unit of a limit's excess. Each outweighs the next,
# so they rank: limits, chance margins, the target, sun, and last an even use of storage and var.
_LIMIT = 3000.0
_MARGIN = 200.0
_TARGET = 10.0
_CURTAILMENT = 1.0
_EFFORT = 0.2

Expression = Any


@dataclass(frozen=True, slots=True)
class Goal:
    head_error_w: Floats  # at the present dispatch, by step
    head_per_w: Floats
    var: float | None


@dataclass(frozen=True, slots=True)
class Solution:
    va: Complexes
    prices: Floats  # what each row costs the objective: above zero where it binds


def solve(fleet: Fleet, present: Complexes, goal: Goal, rows: Rows, radius: float) -> Solution:
    """Variables are per unit of each resource's own rating; none moves by more than `radius`."""
    w, var = cp.Variable(present.shape), cp.Variable(present.shape)
    now = present / fleet.va
    weight = fleet.va / fleet.total_va
    solar = fleet.is_solar[:, None]

    reach = np.clip(goal.head_error_w / fleet.total_va, -3, 3)  # any further is as unreachable
    error = reach + (goal.head_per_w * weight[:, 0]) @ (w - now.real)
    miss = cp.Variable(present.shape[1])
    cost = _TARGET * (cp.sum(miss) + cp.sum_squares(miss))
    cost -= _CURTAILMENT * cp.sum(cp.multiply(weight * solar, w))
    effort = cp.square(w) - cp.multiply(2 * fleet.rest_w / fleet.va, w) + cp.square(var)
    cost += _EFFORT * cp.sum(cp.multiply(weight, effort))
    if goal.var is not None:
        cost += _EFFORT * 4 * cp.norm1(weight[:, 0] @ var - goal.var / fleet.total_va)
    constraints = [miss >= error, miss >= -error, *_ratings(fleet, w, var)]
    if radius < 2:
        for x, was in ((w, now.real), (var, now.imag)):
            constraints += [x <= was + radius, x >= was - radius]

    limited = []
    if len(rows.value):
        size = _sizes(rows, fleet, w - now.real, var - now.imag)
        into_margin = cp.Variable(rows.bound.shape, nonneg=True)
        beyond = cp.Variable(rows.bound.shape, nonneg=True)
        limited = [size <= rows.bound - rows.margin + into_margin + beyond]
        constraints += [*limited, into_margin <= rows.margin]
        cost += _MARGIN * cp.sum(into_margin) + _LIMIT * cp.sum(beyond)

    _run(cp.Problem(cp.Minimize(cost), constraints))
    prices = limited[0].dual_value.max(axis=1) if limited else np.zeros(0)
    return Solution(fleet.admissible((w.value + 1j * var.value) * fleet.va), prices)


def _ratings(fleet: Fleet, w: Expression, var: Expression) -> list[Expression]:
    flat = cp.vstack([cp.vec(w, order="C"), cp.vec(var, order="C")])
    constraints = [
        w >= fleet.low_w / fleet.va,
        w <= fleet.high_w / fleet.va,
        cp.SOC(np.ones(w.size), flat),
    ]
    narrow = np.flatnonzero(fleet.var < fleet.va)
    if len(narrow):
        limit = (fleet.var / fleet.va)[narrow]
        constraints += [var[narrow] <= limit, var[narrow] >= -limit]

    # Energy is counted in steps at the rating, and only where the horizon can reach a limit.
    steps, unit = w.shape[1], fleet.va * fleet.hours
    start, least, most = fleet.energy_wh / unit, fleet.least_wh / unit, fleet.most_wh / unit
    near = (np.minimum(start - least, most - start) < 2 * steps) | (fleet.retained < 1)
    stored = np.flatnonzero(near[:, 0] & ~fleet.is_solar)
    if len(stored):
        energy = cp.Variable((len(stored), steps + 1))
        kept = cp.multiply(fleet.retained[stored], energy[:, :-1])
        idle = start[stored] * fleet.retained[stored] ** np.arange(steps + 1)
        constraints += [
            energy[:, 0] == start[stored, 0],
            energy[:, 1:] == kept - (w - fleet.rest_w / fleet.va)[stored],
            energy >= np.minimum(least[stored], idle),
            energy <= np.maximum(most[stored], idle),
        ]
    return constraints


def _sizes(rows: Rows, fleet: Fleet, more_w: Expression, more_var: Expression) -> Expression:
    """Voltages as they are and currents by their modulus. The currents come first."""
    per_w, per_var = rows.per_w * fleet.va.T, rows.per_var * fleet.va.T

    def part(of: Any, which: Mask) -> Expression:
        return of(rows.value[which]) + of(per_w[which]) @ more_w + of(per_var[which]) @ more_var

    sizes = []
    if rows.is_current.any():
        both = [cp.vec(part(of, rows.is_current), order="C") for of in (np.real, np.imag)]
        moduli = cp.norm(cp.vstack(both), axis=0)
        sizes.append(cp.reshape(moduli, (-1, more_w.shape[1]), order="C"))
    if not rows.is_current.all():
        sizes.append(part(np.real, ~rows.is_current))
    return cp.vstack(sizes)


def _run(problem: Any) -> None:
    try:
        with warnings.catch_warnings():
            # The full power flow judges every answer, so a less accurate one will do.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(
                solver=cp.CLARABEL,
                canon_backend=cp.SCIPY_CANON_BACKEND,
                accept_unknown=True,
                max_threads=1,
                iterative_refinement_enable=False,
            )
    except cp.SolverError as error:
        raise PlanningError(f"the cone solver failed: {error}") from None
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        raise PlanningError(f"the cone solver found the problem {problem.status}")
