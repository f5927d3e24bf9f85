"""One feeder's planner: reduction once, then the outer and inner loops in a receding horizon."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from algorithms.feeder._dispatch import Dispatch, approach, dispatch
from algorithms.feeder._equipment import OuterLoop
from algorithms.feeder._fleet import Fleet
from algorithms.feeder._limits import BACK_OFF, Limits
from algorithms.feeder._reduction import Reduction, reduce
from models.device import Span
from models.feeder import (
    Complexes,
    FeederPlan,
    Flexibility,
    Flow,
    Forecast,
    Limit,
    LimitKind,
    Mask,
    PlanningError,
    Positions,
    PowerFlow,
    Resource,
    Step,
)
from models.planning import FeederOptions

_OUTER_ROUNDS = 4
_NOTABLE_SUN = 0.01  # of the fleet's rating: less curtailment than this is not worth a tap
_SAMPLES = 12
_VOLTAGE = (LimitKind.HIGH_VOLTAGE, LimitKind.LOW_VOLTAGE)


class Equipment(Enum):
    """Who moves the taps and capacitors."""

    PLANNED = auto()
    HELD = auto()  # between runs of the slow loop
    OWN_CONTROLS = auto()  # the plan only foresees where they will come to rest


class FeederPlanner:
    """Resources keep their number and order from call to call; their state may change."""

    def __init__(
        self, feeder: PowerFlow, resources: Sequence[Resource], options: FeederOptions
    ) -> None:
        self._feeder, self._options = feeder, options
        idle = np.zeros(len(resources), dtype=complex)
        self.positions = feeder.settle(idle, 1.0)
        self.reduction = self._reduce(resources)
        self._limits = Limits(feeder.layout, self.reduction, options)
        self._last: Complexes | None = None

    def plan(
        self,
        resources: Sequence[Resource],
        forecast: Forecast,
        equipment: Equipment = Equipment.PLANNED,
    ) -> FeederPlan:
        fleet = Fleet(resources, forecast)
        start = self._start(fleet, forecast)
        positions = self._positions_for(equipment, fleet, forecast, self.positions, start)
        best = dispatch(self._feeder, self._limits, fleet, forecast, positions, start)
        tried = {positions}
        while len(tried) < _OUTER_ROUNDS:
            if equipment is Equipment.PLANNED and not self._voltage_hinders(best, fleet, forecast):
                break
            positions = self._positions_for(equipment, fleet, forecast, best.positions, best.va)
            if positions in tried:
                break
            tried.add(positions)
            other = dispatch(self._feeder, self._limits, fleet, forecast, positions, best.va)
            if equipment is Equipment.PLANNED and _rank(other, fleet) >= _rank(best, fleet):
                break
            best = other
        if not best.violated:
            self.positions = best.positions
        self._last = best.va
        return self._describe(best, fleet, forecast)

    def flexibility(self, resources: Sequence[Resource], forecast: Forecast) -> Flexibility | None:
        """Over the first step and at the present positions; None if no dispatch is in limits."""
        first = Forecast((0.0,), forecast.load[:1], forecast.sun[:1], forecast.step_s)
        fleet, sunny = Fleet(resources, first), Fleet(resources, first, curtails=False)
        low, high = self._furthest(fleet, first, -1), self._furthest(fleet, first, 1)
        if low is None or high is None:
            return None
        head_w, stored = Span(min(low, high), max(low, high)), ~fleet.is_solar
        try:
            uncurtailed = self._furthest(sunny, first, 1)
        except PlanningError:  # all the sun is more than the feeder can carry
            uncurtailed = None
        return Flexibility(
            head_w,
            head_w.high if uncurtailed is None else head_w.clip(uncurtailed),
            discharge_wh=float((fleet.energy_wh - fleet.least_wh)[stored].sum()),
            charge_wh=float((fleet.most_wh - fleet.energy_wh)[stored].sum()),
        )

    def _furthest(self, fleet: Fleet, first: Forecast, sign: int) -> float | None:
        far = replace(first, head_w=(sign * 1e15,))
        start = fleet.pro_rata(np.array([-sign * fleet.total_va]))
        found = dispatch(self._feeder, self._limits, fleet, far, self.positions, start)
        return None if found.violated else found.flows[0].head_va.real

    def _reduce(self, resources: Sequence[Resource]) -> Reduction:
        """Samples light and heavy load, full export and import, and uneven dispatches and taps."""
        random = np.random.default_rng(0)
        layout = self._feeder.layout
        low, high = np.array([(r.w.low, r.rated_va) for r in resources]).T
        samples = []
        for sample in range(_SAMPLES):
            level, positions = np.full(len(low), sample % 2), self.positions
            if sample >= 4:
                level = random.random(len(low))
            if sample >= _SAMPLES - 3:
                moved = np.array(positions.taps) + random.integers(-2, 3, len(positions.taps))
                taps = np.clip(moved, 0, [regulator.top for regulator in layout.regulators])
                positions = replace(positions, taps=tuple(map(int, taps)))
            va = (low + level * (high - low)).astype(complex)[:, None]
            load = 0.3 if sample % 4 >= 2 else 1.0
            _, (flow,) = approach(self._feeder, None, positions, va, 0 * va, [load])
            samples.append(flow.voltages_pu)
        return reduce(layout.probes, np.stack(samples, axis=1), self._options.super_nodes)

    def _start(self, fleet: Fleet, forecast: Forecast) -> Complexes:
        """The last plan moved on by a step, or else a split that ignores the network."""
        if self._last is None:
            return self._unhindered(fleet, forecast)
        later = np.minimum(np.arange(1, len(forecast.head_w) + 1), self._last.shape[1] - 1)
        return fleet.admissible(self._last[:, later])

    def _unhindered(self, fleet: Fleet, forecast: Forecast) -> Complexes:
        idle = np.zeros(fleet.high_w.shape, dtype=complex)
        _, flows = approach(self._feeder, None, self.positions, idle, idle, forecast.load)
        return fleet.pro_rata(np.array([flow.head_va.real for flow in flows]) - forecast.head_w)

    def _positions_for(
        self, equipment: Equipment, fleet: Fleet, forecast: Forecast, near: Positions, va: Complexes
    ) -> Positions:
        if equipment is Equipment.HELD or not (near.taps or near.capacitors):
            return near
        if equipment is Equipment.OWN_CONTROLS:
            va, _ = approach(self._feeder, self._limits, near, va, fleet.idle(), forecast.load)
            return self._feeder.settle(va[:, 0], forecast.load[0])
        outer = OuterLoop(self._feeder, self._limits, self._options, fleet, forecast)
        return outer.choose(self.positions, near, va, self._unhindered(fleet, forecast))

    def _voltage_hinders(self, found: Dispatch, fleet: Fleet, forecast: Forecast) -> bool:
        """Whether other positions might give what this dispatch lacks: limits, target or sun."""
        curtailed = (fleet.high_w - found.va.real)[fleet.is_solar].sum(axis=0).max()
        lacking = (
            found.violated
            or found.excess > BACK_OFF
            or _missed(found, fleet, forecast).any()
            or curtailed > _NOTABLE_SUN * fleet.total_va
        )
        return bool(lacking) and any(x.kind in _VOLTAGE for x in found.binding + found.violated)

    def _describe(self, found: Dispatch, fleet: Fleet, forecast: Forecast) -> FeederPlan:
        layout, positions = self._feeder.layout, found.positions
        binding: list[Limit] = list(found.binding)
        missed = _missed(found, fleet, forecast)
        if missed.any():
            worst = int(np.argmax(np.abs(found.miss_w) * missed))
            binding += fleet.exhausted(found.va.real, worst, upward=found.miss_w[worst] > 0)
        taps = zip(layout.regulators, positions.taps, strict=True)
        return FeederPlan(
            steps=tuple(map(_step, found.va.T, found.flows)),
            positions=positions,
            taps={regulator.transformer: regulator.ratio(tap) for regulator, tap in taps},
            capacitors=dict(zip(layout.capacitors, positions.capacitors, strict=True)),
            reached=not missed.any(),
            binding=tuple(dict.fromkeys(binding)),
            violated=found.violated,
        )


def _missed(found: Dispatch, fleet: Fleet, forecast: Forecast) -> Mask:
    allowed = np.maximum(1e-3 * np.abs(forecast.head_w), 2e-4 * fleet.total_va)
    return np.asarray(np.abs(found.miss_w) > allowed)


def _rank(found: Dispatch, fleet: Fleet) -> tuple[bool, int, int, int]:
    """Lower is better. The coarse grades let the next one decide between near equals."""
    miss = round(np.abs(found.miss_w).mean() / (1e-3 * fleet.total_va))
    sun = round(found.va.real[fleet.is_solar].sum(axis=0).mean() / (_NOTABLE_SUN * fleet.total_va))
    return bool(found.violated), round(found.excess / BACK_OFF), miss, -sun


def _step(va: Complexes, flow: Flow) -> Step:
    return Step(
        w=tuple((va.real + 0.0).tolist()),  # adding zero turns -0.0 into 0.0
        var=tuple((va.imag + 0.0).tolist()),
        head_w=flow.head_va.real,
        head_var=flow.head_va.imag,
        lowest_pu=float(flow.voltages_pu.min()),
        highest_pu=float(flow.voltages_pu.max()),
        loading_pu=float(np.abs(flow.currents_pu).max(initial=0)),
    )
