"""Prices, the system of banks and feeders that trades at them, and the market layer's plan.

Prices are per MWh, and reserve prices per MW and hour held. Times are seconds since the epoch.
Load and import are positive when drawn; solar and storage have the generator sign.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo

import numpy as np

from models.device import Span
from models.feeder import Floats

__all__ = [
    "GRID",
    "Bank",
    "Grid",
    "Line",
    "MarketFeeder",
    "MarketPlan",
    "Outlook",
    "Period",
    "Position",
    "PriceSeries",
    "Prices",
    "Schedule",
]

GRID = "grid"  # the bus at which the transmission system delivers


@dataclass(frozen=True, slots=True, eq=False)
class PriceSeries:
    """Intervals of any length, in order, that do not overlap. There may be gaps."""

    starts: Floats = field(default_factory=lambda: np.zeros(0))
    ends: Floats = field(default_factory=lambda: np.zeros(0))
    values: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, intervals: Iterable[tuple[float, float, float]]) -> "PriceSeries":
        """From (start, end, price), in any order."""
        return cls(*np.array(sorted(intervals), dtype=float).reshape(-1, 3).T)

    def __len__(self) -> int:
        return len(self.values)

    def until(self, time: float) -> "PriceSeries":
        """The intervals that have ended by then."""
        count = np.searchsorted(self.ends, time, side="right")
        return PriceSeries(self.starts[:count], self.ends[:count], self.values[:count])

    def mean(self, starts: Floats, length_s: float) -> Floats:
        """Weighted by time over each slot; NaN where no interval touches it."""
        if not len(self):
            return np.full(np.shape(starts), np.nan)
        knots = np.column_stack([self.starts, self.ends]).ravel()
        lengths = self.ends - self.starts

        def integral(areas: Floats) -> Floats:
            total = np.concatenate([[0.0], np.cumsum(areas)]).repeat(2)[1:-1]
            before, after = np.interp([starts, starts + length_s], knots, total)
            return np.asarray(after - before)

        covered = integral(lengths)
        return np.asarray(integral(lengths * self.values) / np.where(covered > 0, covered, np.nan))


@dataclass(frozen=True, slots=True)
class Prices:
    day_ahead: PriceSeries = field(default_factory=PriceSeries)
    real_time: PriceSeries = field(default_factory=PriceSeries)
    reserve_day_ahead: PriceSeries = field(default_factory=PriceSeries)
    reserve: PriceSeries = field(default_factory=PriceSeries)
    zone: tzinfo = UTC  # whose clock the market's days follow


@dataclass(frozen=True, slots=True)
class Bank:
    name: str
    rated_va: float = np.inf


@dataclass(frozen=True, slots=True)
class Line:
    one: str  # a bank, a junction or GRID
    other: str
    ohms: complex
    rated_va: float = np.inf  # at the nominal voltage


@dataclass(frozen=True, slots=True)
class Grid:
    """A balanced network, meshed or not. With no lines, every bank is at the delivery point."""

    banks: tuple[Bank, ...]
    lines: tuple[Line, ...] = ()
    volts: float = 115e3  # nominal, line to line
    source_pu: float = 1.0
    band_pu: Span = Span(0.95, 1.05)  # noqa: RUF009 (frozen)


@dataclass(frozen=True, slots=True)
class MarketFeeder:
    """A feeder as one load, one PV inverter and one virtual battery."""

    name: str
    bank: str
    load_w: float = 0.0  # these three at a profile value of 1
    load_var: float = 0.0
    solar_w: float = 0.0
    solar_va: float = 0.0
    storage_w: Span = Span()  # noqa: RUF009 (frozen)
    energy_wh: float = 0.0  # above the lowest allowed
    capacity_wh: float = 0.0
    solar_var: float = np.inf  # a limit beside those of the rating and the power factor

    def within(self, head_w: Span, load: float, sun: float) -> "MarketFeeder":
        """With storage held to the range that the feeder layer finds its network can carry."""
        idle_w = self.load_w * load - self.solar_w * sun
        low, high = min(idle_w - head_w.high, 0.0), max(idle_w - head_w.low, 0.0)
        return replace(self, storage_w=Span(self.storage_w.clip(low), self.storage_w.clip(high)))


@dataclass(frozen=True, slots=True, eq=False)
class Outlook:
    """Profiles by slot, or feeders by slots. Their length is the horizon."""

    start: float
    load: Floats
    sun: Floats


@dataclass(frozen=True, slots=True)
class Position:
    """What earlier slots have left."""

    offers_w: tuple[float, ...] = ()  # reserve sold in each of them, the latest last
    peak_w: float = 0.0  # the highest import of the billing period
    final_wh: float | None = None  # to be in store when the horizon ends; by default, as now


@dataclass(frozen=True, slots=True)
class Schedule:
    """One feeder's references for the coming slot."""

    feeder: str
    head_w: float
    solar_w: float
    curtailed_w: float
    storage_w: float
    var: float


@dataclass(frozen=True, slots=True)
class Period:
    """A stretch of the horizon, as the mean over the scenarios."""

    start: float
    length_s: float
    price: float
    import_w: float
    storage_w: float
    curtailed_w: float
    energy_wh: float  # at its end


@dataclass(frozen=True, slots=True)
class MarketPlan:
    schedules: tuple[Schedule, ...]
    import_w: float  # by the AC power flow, losses included
    reserve_offer_w: float
    reserve_held_w: float  # in the coming slot, from earlier offers
    periods: tuple[Period, ...]
    scenarios: int
    binding: tuple[str, ...]
    violated: tuple[str, ...]  # in the coming slot: such a plan is not used
