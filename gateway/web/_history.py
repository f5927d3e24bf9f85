"""Each group's last quarter of an hour, in memory of a fixed size."""

import math
import time
from collections.abc import Iterator

import numpy as np

from gateway.runner import Runner
from gateway.web._pacer import text
from models.orders import Target
from models.status import Validity

_SAMPLES = 1000
_APART_S = 0.9  # short of a second, so that a timer's jitter skips no cycle of that period
_COLUMNS = ("command", "measured", "good", "low", "high")


class History:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._rows = np.empty((_SAMPLES, 1 + 2 * len(_COLUMNS)))
        self._count = 0
        self._at = -math.inf

    def sample(self, now: float) -> None:
        if now - self._at < _APART_S:
            return
        orders, status = self._runner.in_force, self._runner.status
        row = [now]
        for target, total in ((Target.W, status and status.w), (Target.VAR, status and status.var)):
            given = orders.in_force(target)
            row.append(0.0 if orders.stopped else given.value if given else math.nan)
            if total and total.validity is not Validity.INVALID:
                good = total.validity is Validity.GOOD
                row += (total.measured, good, total.range.low, total.range.high)
            else:
                row += (math.nan, False, math.nan, math.nan)
        self._rows[self._count % _SAMPLES] = row
        self._count, self._at = self._count + 1, now

    def pieces(self) -> Iterator[str]:
        """The JSON of `_shapes.History`, a column a piece."""
        order = np.arange(max(self._count - _SAMPLES, 0), self._count) % _SAMPLES
        columns = iter(self._rows[order].T)
        # Kept on the monotonic clock, so that a step of the wall clock shifts it as a whole.
        times = next(columns) + time.time() - time.monotonic()
        yield '{"time":' + text(times.round(3).tolist())
        for quantity in ("w", "var"):
            for index, name in enumerate(_COLUMNS):
                column = next(columns)
                values = (
                    (column > 0).tolist()
                    if name == "good"
                    else [v if math.isfinite(v) else None for v in column.round(1).tolist()]
                )
                yield ("," if index else f',"{quantity}":{{') + f'"{name}":{text(values)}'
            yield "}"
        yield "}"
