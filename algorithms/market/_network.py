"""The meshed network above the banks: its AC power flow, its limits, and their linearisation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.feeder import Complexes, Floats, PlanningError
from models.market import GRID, Grid

_FACETS = 64  # of the polygon that stands for a rating's circle in the linear programme

Cut = tuple[int, int]  # a limit, and one of its facets


@dataclass(frozen=True, slots=True, eq=False)
class Flows:
    """One column for each operating point."""

    drawn: Complexes  # MVA, by bus
    volts: Complexes  # per unit, by bus
    import_mw: Floats
    # Banks and lines per unit of their rating, then upper and lower voltages, scaled so that 1
    # is the limit too.
    loading: Complexes


class MeshedNetwork:
    """Powers are in MVA, on a base of 1 MVA."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        ends = [end for line in grid.lines for end in (line.one, line.other)]
        names = [name for name in dict.fromkeys(ends) if name != GRID]
        place = {name: index for index, name in enumerate(names)}
        incidence = np.zeros((len(grid.lines), len(names)))
        for row, line in enumerate(grid.lines):
            for end, sign in ((line.one, 1), (line.other, -1)):
                if end != GRID:
                    incidence[row, place[end]] = sign
        admittances = np.array([grid.volts**2 / 1e6 / line.ohms for line in grid.lines])
        # These take each bus's voltage less the source's.
        currents = admittances[:, None] * incidence
        self._from_source = -incidence.sum(axis=1) @ currents
        self._line_loading = currents * np.array([1e6 / x.rated_va for x in grid.lines])[:, None]
        self._impedance = np.linalg.inv(incidence.T @ currents)
        self._at_bus = np.array([[b.name == n for b in grid.banks] for n in names], dtype=float)
        self._at_bus = self._at_bus.reshape(len(names), len(grid.banks))
        self._at_source = 1 - self._at_bus.sum(axis=0)
        self._per_bank_mva = np.array([1e6 / bank.rated_va for bank in grid.banks])
        self._rated = len(grid.banks) + len(grid.lines)
        self.limits = [f"rating of bank {bank.name}" for bank in grid.banks]
        self.limits += [f"rating of line {line.one} to {line.other}" for line in grid.lines]
        self.limits += [f"{end} voltage limit at {n}" for end in ("upper", "lower") for n in names]

    def solve(self, bank_mva: Complexes) -> Flows:
        """The AC power flow, by fixed-point iteration on the impedance matrix."""
        source, band = self._grid.source_pu, self._grid.band_pu
        drawn = self._at_bus @ bank_mva
        volts = np.full(drawn.shape, source, dtype=complex)
        for _ in range(200):
            before, volts = volts, source - self._impedance @ np.conj(drawn / volts)
            if np.abs(volts - before).max(initial=0) < 1e-10:
                break
        else:
            raise PlanningError("the power flow above the banks does not converge")
        imported = source * (self._from_source @ (volts - source)).real
        loading = [
            bank_mva * self._per_bank_mva[:, None],
            self._line_loading @ (volts - source),
            1 + np.abs(volts) - band.high,
            1 + band.low - np.abs(volts),
        ]
        return Flows(drawn, volts, imported + self._at_source @ bank_mva.real, np.vstack(loading))

    def cuts_near(self, limit: int, loading: complex) -> set[Cut]:
        if limit >= self._rated:
            return {(limit, 0)}
        facet = round(np.angle(loading) / (2 * np.pi) * _FACETS)
        return {(limit, (facet + side) % _FACETS) for side in (-1, 0, 1)}

    def along(self, cuts: Sequence[Cut], flows: Flows) -> Floats:
        """Each cut's value. All at 1 or less is inside the circle, by a small safety margin."""
        values = [(self._normal(cut) * flows.loading[cut[0]]).real for cut in cuts]
        return np.array(values).reshape(len(cuts), len(flows.import_mw))

    def gradients(self, cuts: Sequence[Cut], flows: Flows) -> Complexes:
        """Points by (import, then cuts) by banks: `Re(gradient * dS)` for dS more drawn."""
        banks, (buses, points) = len(self._per_bank_mva), flows.volts.shape
        direct = np.zeros((1 + len(cuts), banks), dtype=complex)
        rows = np.zeros((points, 1 + len(cuts), buses), dtype=complex)  # Re(row @ dV)
        direct[0], rows[:, 0] = self._at_source, self._grid.source_pu * self._from_source
        for row, cut in enumerate(cuts, start=1):
            limit, normal = cut[0], self._normal(cut)
            if limit < banks:
                direct[row, limit] = normal * self._per_bank_mva[limit]
            elif limit < self._rated:
                rows[:, row] = normal * self._line_loading[limit - banks]
            else:
                lower, bus = divmod(limit - self._rated, buses)
                turned = np.exp(-1j * np.angle(flows.volts[bus]))
                rows[:, row, bus] = normal * turned * (-1 if lower else 1)
        # dV = -Z conj(dS / V - S dV / V^2). Its adjoint contracts as the power flow does.
        volts = flows.volts.T[:, None]
        feedback = flows.drawn.T[:, None] / volts**2
        adjoint = np.zeros_like(rows)
        for _ in range(12):
            adjoint = np.conj((rows + adjoint * feedback) @ self._impedance)
        return np.asarray(direct - (adjoint / volts) @ self._at_bus)

    def _normal(self, cut: Cut) -> complex:
        limit, facet = cut
        if limit >= self._rated:
            return 1.0002
        return complex(1.001 * np.exp(-2j * np.pi * facet / _FACETS) / np.cos(np.pi / _FACETS))
