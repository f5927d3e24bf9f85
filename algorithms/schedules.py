"""IEC 61850 schedules (FSCH), and the choice among them (FSCC). Times are POSIX seconds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

__all__ = ["Recurrence", "Run", "Schedule", "prevailing"]


@dataclass(frozen=True, slots=True)
class Recurrence:
    """Each hour at a minute; with `hour`, each day; with `weekday` too, each week."""

    zone: tzinfo
    minute: int
    hour: int | None = None
    weekday: int | None = None  # Monday is 1

    def around(self, now: float) -> Iterator[float]:
        """Includes the last start and the next."""
        local = datetime.fromtimestamp(now, self.zone)
        if self.hour is None:
            start = local.replace(minute=self.minute, second=0, microsecond=0).timestamp()
            yield from (start - 3600, start, start + 3600)
            return
        today = local.replace(hour=self.hour, minute=self.minute, second=0, microsecond=0, fold=0)
        for days in range(-7, 8):
            day = today + timedelta(days)
            if self.weekday in (None, day.isoweekday()):
                yield day.timestamp()


@dataclass(frozen=True, slots=True)
class Run:
    start: float
    entry: int  # from 1
    value: float
    priority: int


@dataclass(frozen=True, slots=True)
class Schedule:
    priority: int  # the higher number wins
    interval_s: float
    values: tuple[float, ...]
    starts: tuple[tuple[float, Recurrence | None], ...]  # once, or recurring from that time on

    def run(self, now: float) -> Run | None:
        start = max((start for start in self._starts(now) if start <= now), default=None)
        if start is None or (index := int((now - start) // self.interval_s)) >= len(self.values):
            return None
        return Run(start, index + 1, self.values[index], self.priority)

    def next_start(self, now: float) -> float | None:
        return min((start for start in self._starts(now) if start > now), default=None)

    def _starts(self, now: float) -> Iterator[float]:
        for first, recurrence in self.starts:
            if recurrence is None:
                yield first
            else:
                yield from (at for at in recurrence.around(max(now, first)) if at >= first)


def prevailing(runs: Iterable[Run]) -> Run | None:
    """The highest priority; among equals, the one that started last."""
    return max(runs, key=lambda run: (run.priority, run.start), default=None)
