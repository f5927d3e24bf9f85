"""The files that both `gateway plan` and the live layers read."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from adapters.prices import is_nyiso, read_nyiso
from models.faults import Fault, InputError
from models.market import Bank, Grid, Prices, PriceSeries
from models.planning import GridOptions
from models.series import Series
from scl import parse_zone, read_series
from scl.banks import read_lines

_DAY_S = 86400.0
_PRICE_COLUMNS = (  # in the order of the fields of Prices
    ("day_ahead", "da"),
    ("real_time", "rt"),
    ("reserve_day_ahead",),
    ("reserve",),
)


def read_prices(path: str, zone: str, time_zone: str, warnings: list[Fault]) -> Prices:
    """NYISO's files, or a table with `time` and any of the columns above."""
    if is_nyiso(Path(path)):
        return read_nyiso(Path(path), zone)
    if zone:
        cause = "a zone is given, but this is not named as a NYISO report"
        raise InputError(Fault(cause, "keep NYISO's file names, or give no zone", path))
    table = read_series(path, time_zone)
    warnings += table.warnings
    headings = [table.find(*names) for names in _PRICE_COLUMNS]
    headings[0] = headings[0] or table.find("price")  # a tariff, known ahead
    if not any(headings[:2]):
        remedy = "name a column day_ahead, real_time or price, in money a MWh"
        raise InputError(Fault("it has no energy price", remedy, path))
    warnings += [
        Fault(f"column {heading!r} is not known and is not used", file=path)
        for heading in table.columns
        if heading not in headings
    ]
    ahead, real, reserve_ahead, reserve = (_series(table, heading) for heading in headings)
    return Prices(ahead, real, reserve_ahead, reserve, parse_zone(time_zone) if time_zone else UTC)


def _series(table: Series, heading: str | None) -> PriceSeries:
    """A price holds until the next one, but a step longer than usual and than an hour is a gap."""
    if heading is None:
        return PriceSeries()
    cells = zip(table.times, table.columns[heading], strict=True)
    given = [(time, price) for time, price in cells if price is not None]
    starts = [time for time, _ in given]
    steps = [later - time for time, later in pairwise(starts)]
    usual = sorted(steps)[len(steps) // 2] if steps else table.end - table.times[-1]
    lengths = [step if step <= max(usual, 3600) else usual for step in steps] + [usual]
    return PriceSeries.of(
        (time, time + length, price) for (time, price), length in zip(given, lengths, strict=False)
    )


def read_grid(banks: tuple[Bank, ...], options: GridOptions, warnings: list[Fault]) -> Grid:
    if not options.lines_file or options.volts is None:
        return Grid(banks)
    lines = read_lines(options.lines_file, banks, warnings)
    return Grid(banks, lines, options.volts, options.source_pu)


class Profile:
    """A forecast file with any of the columns `load`, `sun` and `head_kw`; or no file."""

    def __init__(self, path: str, time_zone: str, warnings: list[Fault]) -> None:
        self._path = path
        self._table = table = read_series(path, time_zone) if path else Series((0.0,), {})
        self._headings = {name: table.find(name) for name in ("load", "sun", "head_kw")}
        warnings += table.warnings
        for heading, values in table.columns.items():
            if heading not in self._headings.values():
                remedy = "name it load, sun or head_kw"
                raise InputError(Fault(f"column {heading!r} is not known", remedy, path))
            for line, value in zip(table.lines, values, strict=True):
                if heading != self._headings["head_kw"] and not 0 <= (value or 0) <= 10:
                    remedy = "give a factor, with 1 for the stated value"
                    raise InputError(Fault(f"{heading} is {value:g}", remedy, path, line))

    @property
    def start(self) -> float:
        return self._table.times[0]

    def has(self, name: str) -> bool:
        return self._headings[name] is not None

    def factors(self, name: str, times: Sequence[float]) -> tuple[float, ...]:
        """Beyond the file, its nearest day repeats: one typical day will do."""
        if not self.has(name):
            return (1.0,) * len(times)
        return tuple(self._at(name, time, self._within(time)) for time in times)

    def head_w(self, times: Sequence[float]) -> tuple[float, ...]:
        """The last target stands for the rest of a horizon, but none is repeated another day."""
        last = max(self._table.times[-1], times[0])
        return tuple(1e3 * self._at("head_kw", time, min(time, last)) for time in times)

    def _within(self, time: float) -> float:
        if time < self.start:
            return time + _DAY_S * math.ceil((self.start - time) / _DAY_S)
        return time - _DAY_S * max(math.floor((time - self._table.end) / _DAY_S) + 1, 0)

    def _at(self, name: str, time: float, moved: float) -> float:
        value = self._table.at(self._headings[name] or "", moved)
        if value is None:
            cause = f"it has no {name} for {datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M} UTC"
            raise InputError(Fault(cause, "extend it", self._path))
        return value
