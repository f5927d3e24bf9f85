"""The outer loop: taps and capacitors, set for the widest voltage margins with few moves."""

from collections.abc import Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np

from algorithms.feeder._sensitivity import Indices
from models.feeder import Complexes, Floats, Flow, PlanningError, Positions, PowerFlow
from models.planning import FeederOptions

_WANTED_MARGIN_PU = 0.02  # more than this is not worth a move
# Costs, in p.u. of one zone's margin.
_OUT_OF_BAND = 20.0
_TAP_MOVE = 0.0015
_CAPACITOR_MOVE = 0.02


def choose_positions(
    feeder: PowerFlow,
    options: FeederOptions,
    present: Positions,
    near: Positions,
    va: Complexes,
    load: float,
    flows: Sequence[Flow],
) -> Positions:
    """A small integer programme. `flows` are the horizon's at `near`; `va` is one step's."""
    effects = _effects(feeder, near, va, load)
    voltages = np.stack([flow.voltages_pu for flow in flows], axis=1)
    effect = np.vstack([effects, -effects])  # on the upper limits, then on the lower
    excess = np.concatenate(
        [voltages.max(axis=1) - options.high_pu, options.low_pu - voltages.min(axis=1)]
    )
    # A zone is what the same regulators serve. Each has its own margin, so that a bus which none
    # of them can help does not excuse the others.
    taps, count = len(near.taps), effects.shape[1]
    strong = np.abs(effects[:, :taps]) > 0.3 * np.abs(effects[:, :taps]).max(axis=0)
    zone = np.unique(strong, axis=0, return_inverse=True)[1].ravel()
    rows = _tightest(zone, excess[: len(zone)])
    rows += [len(zone) + row for row in _tightest(zone, excess[len(zone) :])]

    chosen, worst = cp.Variable(count, integer=True), cp.Variable(zone.max() + 1)
    moved = excess[rows] + effect[rows] @ (chosen - _vector(near))
    wanted = min(_WANTED_MARGIN_PU, (options.high_pu - options.low_pu) / 2)
    move_cost = np.repeat([_TAP_MOVE, _CAPACITOR_MOVE], [taps, count - taps])
    top = [regulator.top for regulator in feeder.layout.regulators] + [1] * (count - taps)
    cost = cp.sum(cp.pos(worst + wanted) + _OUT_OF_BAND * cp.pos(worst))
    cost += move_cost @ cp.abs(chosen - _vector(present))
    bounds = [moved <= worst[np.tile(zone, 2)[rows]], chosen >= 0, chosen <= np.array(top)]
    problem = cp.Problem(cp.Minimize(1e3 * cost), bounds)
    try:
        problem.solve(solver=cp.HIGHS, mip_rel_gap=0.01)
    except cp.SolverError as error:
        raise PlanningError(f"no tap positions were found: {error}") from None
    if chosen.value is None:
        raise PlanningError(f"no tap positions were found: the problem is {problem.status}")
    places = [round(value) for value in chosen.value]
    return Positions(tuple(places[:taps]), tuple(map(bool, places[taps:])))


def _tightest(zone: Indices, excess: Floats, each: int = 40) -> list[int]:
    order = np.argsort(-excess)
    return [row for one in np.unique(zone) for row in order[zone[order] == one][:each]]


def _vector(positions: Positions) -> Floats:
    return np.array([*positions.taps, *positions.capacitors], dtype=float)


def _effects(feeder: PowerFlow, near: Positions, va: Complexes, load: float) -> Floats:
    """What one step up of each tap and capacitor does to every voltage, by full power flows."""
    trials = []
    for index, (tap, regulator) in enumerate(zip(near.taps, feeder.layout.regulators, strict=True)):
        taps = list(near.taps)
        taps[index] += 1 if tap < regulator.top else -1
        trials.append(replace(near, taps=tuple(taps)))
    for index in range(len(near.capacitors)):
        states = tuple(on != (place == index) for place, on in enumerate(near.capacitors))
        trials.append(replace(near, capacitors=states))
    base = feeder.solve(near, va, load).voltages_pu
    changes = [
        (feeder.solve(trial, va, load).voltages_pu - base) / (_vector(trial) - _vector(near)).sum()
        for trial in trials
    ]
    return np.stack(changes, axis=1)
