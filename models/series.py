"""Values over time, as a forecast, price or schedule file gives them."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field

from models.faults import Fault

__all__ = ["Series"]


@dataclass(frozen=True, slots=True)
class Series:
    """Each row holds from its time until the next row's. Values are in the file's unit."""

    times: tuple[float, ...]  # POSIX seconds, strictly rising; at least one
    columns: Mapping[str, tuple[float | None, ...]]  # by heading; None for an empty cell
    lines: tuple[int, ...] = field(default=(), compare=False)  # of each row in its file
    warnings: tuple[Fault, ...] = field(default=(), compare=False)

    @property
    def end(self) -> float:
        """The last row lasts as long as the one before it, and an only row an hour."""
        return self.times[-1] + (self.times[-1] - self.times[-2] if len(self.times) > 1 else 3600)

    def find(self, *names: str) -> str | None:
        """The heading that is one of `names`, whatever its case, spaces and punctuation."""
        for name in names:
            if name in self.columns:
                return name
            alike = [heading for heading in self.columns if _key(heading) == _key(name)]
            if len(alike) == 1:
                return alike[0]
        return None

    def at(self, column: str, time: float) -> float | None:
        """None before the first row, after the last has ended, and where the cell is empty."""
        if not self.times[0] <= time < self.end:
            return None
        return self.columns[column][bisect_right(self.times, time) - 1]


def _key(text: str) -> str:
    return "".join(c for c in text.casefold() if c.isalnum())
