"""A linear programme put together from arrays, for HiGHS.

One slot's programme is nearly the last one's, and starting from its basis is several times
faster than starting afresh. A modelling layer would hide the basis.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from models.feeder import Floats, PlanningError

Columns = NDArray[np.intp]
Term = tuple[ArrayLike, Columns]


@dataclass(frozen=True, slots=True)
class Basis:
    shape: tuple[int, int]
    statuses: Any


class LinearProgramme:
    def __init__(self) -> None:
        self._columns: list[Floats] = []  # cost, lower and upper bound
        self._rows: list[Floats] = []  # lower and upper bound
        self._entries: list[Floats] = []  # value, row and column
        self._width = self._height = 0

    def variables(
        self, shape: tuple[int, ...], cost: ArrayLike, high: ArrayLike = np.inf, low: ArrayLike = 0
    ) -> Columns:
        columns = self._width + np.arange(np.prod(shape), dtype=np.intp).reshape(shape)
        self._columns.append(_flat(shape, cost, low, high))
        self._width += columns.size
        return columns

    def require(
        self, shape: tuple[int, ...], *terms: Term, high: ArrayLike, low: ArrayLike = -np.inf
    ) -> None:
        """Rows of `shape`. A term is (coefficients, columns); further leading axes are summed."""
        rows = self._height + np.arange(np.prod(shape)).reshape(shape)
        for coefficients, columns in terms:
            whole = np.broadcast_shapes(np.shape(coefficients), columns.shape, shape)
            entries = _flat(whole, coefficients, rows, columns)
            self._entries.append(entries[:, entries[0] != 0])
        self._rows.append(_flat(shape, low, high))
        self._height += rows.size

    def solve(self, start: Basis | None) -> tuple[Floats, Basis]:
        values, rows, columns = np.hstack(self._entries)
        shape = (self._height, self._width)
        matrix = sparse.csc_array((values, (rows.astype(int), columns.astype(int))), shape=shape)
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # cheap to restart
        solver.passModel(
            self._width,
            self._height,
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            *np.hstack(self._columns),
            *np.hstack(self._rows),
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            np.zeros(self._width, dtype=np.int32),
        )
        warm = start is not None and start.shape == shape
        if start is not None and warm:
            solver.setBasis(start.statuses)
        solver.run()
        status = solver.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            if warm:
                return self.solve(None)
            raise PlanningError(f"the market programme: {solver.modelStatusToString(status)}")
        return np.array(solver.getSolution().col_value), Basis(shape, solver.getBasis())


def _flat(shape: tuple[int, ...], *parts: ArrayLike) -> Floats:
    return np.array([np.broadcast_to(part, shape).ravel() for part in parts], dtype=float)
