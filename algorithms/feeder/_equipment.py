"""The outer loop: taps and capacitors, set for the widest voltage margins with few moves."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from algorithms.feeder._dispatch import approach
from algorithms.feeder._fleet import Fleet
from algorithms.feeder._limits import Limits
from algorithms.feeder._sensitivity import Indices
from models.feeder import Complexes, Floats, Forecast, PlanningError, Positions, PowerFlow
from models.planning import FeederOptions

_WANTED_MARGIN_PU = 0.02  # more than this is not worth a move
_LEAST_MARGIN_PU = 0.003  # room for the inner loop's chance margins
# Costs, in p.u. of one zone's margin. The last two are for the whole fleet's power.
_OUT_OF_BAND = 200.0
_TAP_MOVE = 0.0015
_CAPACITOR_MOVE = 0.02
_MISS = 0.5
_VAR = 0.15


@dataclass(frozen=True, slots=True)
class _Blend:
    """Dispatches that the inner loop could mix, one a column. The first is the present one."""

    excess: Floats  # over the upper limits and then the lower ones, at the horizon's worst
    miss: Floats
    var: Floats


@dataclass(frozen=True, slots=True)
class OuterLoop:
    feeder: PowerFlow
    limits: Limits
    options: FeederOptions
    fleet: Fleet
    forecast: Forecast

    def choose(self, present: Positions, near: Positions, *dispatches: Complexes) -> Positions:
        """A small integer programme, linearised at `near` and the first of the dispatches.

        It may blend the dispatches. With one alone, it would trade a voltage by the substation,
        which only a tap can mend, against one far out, which the inverters can.
        """
        va, blend = self._blend(near, *dispatches)
        effects = _effects(self.feeder, near, va[:, 0], self.forecast.load[0])
        # A zone is what the same regulators serve. Each has its own margin, so that a bus which
        # none of them can help does not excuse the others.
        taps, (probes, count) = len(near.taps), effects.shape
        strong = np.abs(effects[:, :taps]) > 0.3 * np.abs(effects[:, :taps]).max(axis=0)
        zone = np.tile(np.unique(strong, axis=0, return_inverse=True)[1].ravel(), 2)
        side = 2 * zone + (np.arange(len(zone)) >= probes)
        rows = np.unique([row for excess in blend.excess.T for row in _tightest(side, excess)])

        chosen, worst = cp.Variable(count, integer=True), cp.Variable(zone.max() + 1)
        share = cp.Variable(len(blend.miss), nonneg=True)
        moved = np.vstack([effects, -effects])[rows] @ (chosen - _vector(near))
        wanted = min(_WANTED_MARGIN_PU, (self.options.high_pu - self.options.low_pu) / 2)
        move_cost = np.repeat([_TAP_MOVE, _CAPACITOR_MOVE], [taps, count - taps])
        top = [regulator.top for regulator in self.feeder.layout.regulators] + [1] * (count - taps)
        cost = cp.sum(cp.pos(worst + wanted) + _OUT_OF_BAND * cp.pos(worst + _LEAST_MARGIN_PU))
        cost += move_cost @ cp.abs(chosen - _vector(present))
        cost += (_MISS * blend.miss + _VAR * blend.var) @ share
        bounds = [blend.excess[rows] @ share + moved <= worst[zone[rows]], cp.sum(share) == 1]
        problem = cp.Problem(
            cp.Minimize(100 * cost), [*bounds, chosen >= 0, chosen <= np.array(top)]
        )
        try:
            problem.solve(solver=cp.HIGHS, mip_abs_gap=0.1)
        except cp.SolverError as error:
            raise PlanningError(f"no tap positions were found: {error}") from None
        if chosen.value is None:
            raise PlanningError(f"no tap positions were found: the problem is {problem.status}")
        places = [round(value) for value in chosen.value]
        return Positions(tuple(places[:taps]), tuple(map(bool, places[taps:])))

    def _blend(self, near: Positions, *dispatches: Complexes) -> tuple[Complexes, _Blend]:
        fleet, forecast, idle = self.fleet, self.forecast, self.fleet.idle()
        reactive = [fleet.admissible(dispatches[0].real + sign * fleet.va) for sign in (1j, -1j)]
        tried = [
            approach(self.feeder, self.limits, near, va, idle, forecast.load)
            for va in (*dispatches, *reactive, idle)
        ]
        voltages = np.array([[flow.voltages_pu for flow in flows] for _, flows in tried]).T
        heads = np.array([[flow.head_va.real for flow in flows] for _, flows in tried])
        above, below = voltages - self.options.high_pu, self.options.low_pu - voltages
        miss = np.abs(heads - forecast.head_w).mean(axis=1)
        return tried[0][0], _Blend(
            np.vstack([above.max(axis=1), below.max(axis=1)]),
            (miss - miss.min()) / fleet.total_va,
            np.array([np.abs(va.imag).sum(axis=0).mean() for va, _ in tried]) / fleet.total_va,
        )


def _tightest(zone: Indices, excess: Floats, each: int = 6) -> list[int]:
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
