"""The network's limits around one dispatch, as rows that the SOCP can take."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from algorithms.feeder._chance import margin
from algorithms.feeder._fleet import Fleet
from algorithms.feeder._reduction import Reduction
from algorithms.feeder._sensitivity import Gradient, Indices, Linearisation
from models.feeder import Complexes, Floats, Flow, Layout, Limit, LimitKind, Mask
from models.planning import FeederOptions

# Excesses are in units of a line's rating or of 0.1 p.u. of voltage, which weigh about the same.
VOLTAGE_UNIT_PU = 0.1
BACK_OFF = 4e-3  # kept from every limit, so that another tool's replay finds the plan inside
_WORTH_A_GRADIENT_PU = 0.6  # of a line's rating
_MOST_NEW_ROWS = 12
_CRITICAL_PU = 0.01  # this near the band's edge, a voltage needs a super-node that follows it
_MOST_ERROR_PU = 0.002  # to within this


@dataclass(frozen=True, slots=True)
class Rows:
    """`|value + per_w dW + per_var dvar| - bound` is how far each row is over its limit.

    A current is complex. A voltage row is real and has no modulus.
    """

    value: Complexes  # rows by steps
    per_w: Complexes  # rows by resources
    per_var: Complexes
    bound: Floats  # rows by steps
    margin: Floats
    is_current: Mask

    def take(self, rows: Indices) -> "Rows":
        return Rows(*(getattr(self, part.name)[rows] for part in fields(self)))

    def excess(self, change: Complexes | None = None) -> Floats:
        """Over the limit and its chance margin, after a change of dispatch."""
        value = self.value
        if change is not None:
            value = value + self.per_w @ change.real + self.per_var @ change.imag
        size = np.where(self.is_current[:, None], np.abs(value), value.real)
        return np.asarray(size - self.bound + self.margin)


class Limits:
    """Rows are the rated conductors, then each cluster's upper and lower voltage."""

    def __init__(self, layout: Layout, reduction: Reduction, options: FeederOptions) -> None:
        self._layout, self._reduction, self._options = layout, reduction, options

    def refined(self, flows: Sequence[Flow]) -> "Limits":
        """Perhaps with more rows, after those that there are."""
        voltages = np.stack([flow.voltages_pu for flow in flows], axis=1)
        critical = self._beyond_band_pu(voltages).max(axis=1) > -_CRITICAL_PU
        reduction = self._reduction.refined(voltages, critical, _MOST_ERROR_PU)
        return Limits(self._layout, reduction, self._options)

    def overshoot_pu(self, flows: Sequence[Flow]) -> float:
        return max(float(self._beyond_band_pu(flow.voltages_pu).max()) for flow in flows)

    def rows(
        self, model: Linearisation, flows: Sequence[Flow], fleet: Fleet, w: Floats, watched: Indices
    ) -> Rows:
        options, conductors = self._options, len(self._layout.conductors)
        size = conductors + 2 * len(self._reduction.kept)
        value, bound = np.zeros((size, len(flows)), dtype=complex), np.ones((size, len(flows)))
        per_w = np.zeros((size, len(w)), dtype=complex)
        per_var, margins = np.zeros_like(per_w), np.zeros_like(bound)

        value[:conductors] = amps = np.stack([flow.currents_pu for flow in flows], axis=1)
        loaded = np.flatnonzero(np.abs(amps).max(axis=1) > _WORTH_A_GRADIENT_PU)
        if len(lines := np.union1d(loaded, watched[watched < conductors])):
            real, imaginary = model.currents(lines)
            per_w[lines] = real.per_w + 1j * imaginary.per_w
            per_var[lines] = real.per_var + 1j * imaginary.per_var
            angle = np.angle(amps[lines].mean(axis=1))[:, None]
            along = _mix(np.cos(angle), real, np.sin(angle), imaginary)
            margins[lines] = margin(along, fleet, w, options)

        voltage = model.voltages(self._reduction.kept)
        lowest, highest = self._reduction.extremes(np.stack([f.voltages_pu for f in flows], 1))
        sides = (1, highest, options.high_pu), (-1, lowest, options.low_pu)
        for first, (sign, extreme, limit) in enumerate(sides, start=conductors):
            rows, scale = slice(first, size, 2), sign / VOLTAGE_UNIT_PU
            signed = _mix(scale, voltage)
            value[rows], bound[rows] = scale * extreme, scale * limit
            per_w[rows], per_var[rows] = signed.per_w, signed.per_var
            margins[rows] = margin(signed, fleet, w, options)
        return Rows(value, per_w, per_var, bound - BACK_OFF, margins, np.arange(size) < conductors)

    def name(self, row: int, flows: Sequence[Flow]) -> Limit:
        conductors = self._layout.conductors
        if row < len(conductors):
            return Limit(LimitKind.LINE, conductors[row])
        cluster, lower = divmod(row - len(conductors), 2)
        members = self._reduction.members(cluster)
        voltages = np.stack([flow.voltages_pu[members] for flow in flows])
        worst = voltages.min(axis=0).argmin() if lower else voltages.max(axis=0).argmax()
        kind = LimitKind.LOW_VOLTAGE if lower else LimitKind.HIGH_VOLTAGE
        return Limit(kind, f"bus {self._layout.probes[members[worst]]}")

    def violated(self, flows: Sequence[Flow]) -> tuple[Limit, ...]:
        """The worst of each kind, on every node and rated conductor of the full feeder."""
        voltages = np.stack([flow.voltages_pu for flow in flows])
        loading = np.abs(np.stack([flow.currents_pu for flow in flows])).max(axis=0)
        found = []
        for kind, excess in (
            (LimitKind.HIGH_VOLTAGE, voltages.max(axis=0) - self._options.high_pu),
            (LimitKind.LOW_VOLTAGE, self._options.low_pu - voltages.min(axis=0)),
        ):
            if excess.max() > 1e-6:
                found.append(Limit(kind, f"bus {self._layout.probes[excess.argmax()]}"))
        if loading.max(initial=0) > 1:
            found.append(Limit(LimitKind.LINE, self._layout.conductors[loading.argmax()]))
        return tuple(found)

    def _beyond_band_pu(self, voltages: Floats) -> Floats:
        low, high = self._options.low_pu, self._options.high_pu
        return np.asarray(np.maximum(voltages - high, low - voltages))


def worst_unwatched(rows: Rows, fleet: Fleet, watched: Indices) -> Indices:
    """Broken rows to give the solver. Neighbours move alike, so one of each kind will do."""
    excess = rows.excess().max(axis=1)
    excess[watched] = -np.inf
    effect = np.hstack([rows.per_w * fleet.va.T, rows.per_var * fleet.va.T])
    # A source held at the band's edge is no reason to move every inverter.
    broken = np.flatnonzero((excess > BACK_OFF / 4) & (np.abs(effect).sum(axis=1) > BACK_OFF))
    broken = broken[np.argsort(-excess[broken])]
    direction = effect[broken] / np.linalg.norm(effect[broken], axis=1, keepdims=True)
    chosen: list[int] = []
    while len(broken) and len(chosen) < _MOST_NEW_ROWS:
        chosen.append(broken[0])
        unlike = (direction @ direction[0].conj()).real < 0.98
        broken, direction = broken[unlike], direction[unlike]
    return np.array(chosen, dtype=np.intp)


def _mix(
    weight: Floats | float,
    one: Gradient,
    other_weight: Floats | float = 0.0,
    other: Gradient | None = None,
) -> Gradient:
    other = other or one
    return Gradient(
        weight * one.per_w + other_weight * other.per_w,
        weight * one.per_var + other_weight * other.per_var,
        weight * one.per_load + other_weight * other.per_load,
    )
