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
    """Rows are the clusters' upper voltages, their lower voltages, then the rated conductors."""

    def __init__(self, layout: Layout, reduction: Reduction, options: FeederOptions) -> None:
        self._layout, self._reduction, self._options = layout, reduction, options

    def rows(
        self, model: Linearisation, flows: Sequence[Flow], fleet: Fleet, w: Floats, watched: Indices
    ) -> Rows:
        options, clusters = self._options, len(self._reduction.kept)
        lowest, highest = self._reduction.extremes(np.stack([f.voltages_pu for f in flows], 1))
        amps = np.stack([flow.currents_pu for flow in flows], axis=1)
        value = np.vstack([highest / VOLTAGE_UNIT_PU, -lowest / VOLTAGE_UNIT_PU, amps])
        bounds = [options.high_pu / VOLTAGE_UNIT_PU, -options.low_pu / VOLTAGE_UNIT_PU, 1.0]
        bound = np.repeat(bounds, [clusters, clusters, len(amps)])[:, None] - BACK_OFF
        per_w = np.zeros((len(value), len(w)), dtype=complex)
        per_var, margins = np.zeros_like(per_w), np.zeros(value.shape)

        voltage = model.voltages(self._reduction.kept)
        for side, rows in ((1, slice(clusters)), (-1, slice(clusters, 2 * clusters))):
            signed = _mix(side / VOLTAGE_UNIT_PU, voltage)
            per_w[rows], per_var[rows] = signed.per_w, signed.per_var
            margins[rows] = margin(signed, fleet, w, options)

        loaded = np.flatnonzero(np.abs(amps).max(axis=1) > _WORTH_A_GRADIENT_PU)
        lines = np.union1d(loaded, watched[watched >= 2 * clusters] - 2 * clusters)
        if len(lines):
            real, imaginary = model.currents(lines)
            places = lines + 2 * clusters
            per_w[places] = real.per_w + 1j * imaginary.per_w
            per_var[places] = real.per_var + 1j * imaginary.per_var
            angle = np.angle(amps[lines].mean(axis=1))[:, None]
            along = _mix(np.cos(angle), real, np.sin(angle), imaginary)
            margins[places] = margin(along, fleet, w, options)
        is_current = np.arange(len(value)) >= 2 * clusters
        return Rows(value, per_w, per_var, bound + np.zeros(value.shape), margins, is_current)

    def name(self, row: int, flows: Sequence[Flow]) -> Limit:
        side, cluster = divmod(row, len(self._reduction.kept))
        if side > 1:
            conductor = row - 2 * len(self._reduction.kept)
            return Limit(LimitKind.LINE, self._layout.conductors[conductor])
        members = self._reduction.members(cluster)
        voltages = np.stack([flow.voltages_pu[members] for flow in flows])
        worst = voltages.min(axis=0).argmin() if side else voltages.max(axis=0).argmax()
        kind = LimitKind.LOW_VOLTAGE if side else LimitKind.HIGH_VOLTAGE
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
