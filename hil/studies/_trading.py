"""A day of the market layer's receding horizon, on a system that does as it is told."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta

import numpy as np

from algorithms.market import MarketPlanner, scenarios
from hil.studies._system import load_profile, sun_profile
from models.feeder import Floats
from models.market import Grid, MarketFeeder, MarketPlan, Outlook, Position, Prices
from models.planning import MarketOptions

PEAK_CHARGE = 10_000.0  # a MW, as in the paper


@dataclass(frozen=True, slots=True)
class Day:
    starts: Floats
    hours: Floats  # by the local clock

    @classmethod
    def of(cls, day: date, prices: Prices, slot_s: float) -> "Day":
        first, last = (
            datetime.combine(day + timedelta(days=later), time(), prices.zone).timestamp()
            for later in (0, 1)
        )
        starts = np.arange(first, last, slot_s)
        clocks = [datetime.fromtimestamp(start + slot_s / 2, prices.zone) for start in starts]
        return cls(starts, np.array([c.hour + c.minute / 60 + c.second / 3600 for c in clocks]))


class Trader:
    """Plans each slot to the end of the day, when the batteries must hold what they began with."""

    def __init__(
        self,
        grid: Grid,
        feeders: Sequence[MarketFeeder],
        prices: Prices,
        day: Day,
        options: MarketOptions,
    ) -> None:
        self.feeders = list(feeders)
        self.day, self._prices, self._options = day, prices, options
        self._planner = MarketPlanner(grid, options)
        self._position = Position(final_wh=sum(feeder.energy_wh for feeder in feeders))

    def trade(self, slot: int) -> MarketPlan:
        options, now, hours = self._options, self.day.starts[slot], self.day.hours[slot:]
        plan = self._planner.plan(
            self.feeders,
            Outlook(now, load_profile(hours), sun_profile(hours)),
            scenarios(self._prices, now, len(hours), options.slot_s, options.scenarios),
            self._position,
        )
        self._position = replace(
            self._position,
            offers_w=(*self._position.offers_w, plan.reserve_offer_w),
            peak_w=max(self._position.peak_w, plan.import_w),
        )
        self.feeders = [
            replace(feeder, energy_wh=feeder.energy_wh - order.storage_w * options.slot_s / 3600)
            for feeder, order in zip(self.feeders, plan.schedules, strict=True)
        ]
        return plan

    def __iter__(self) -> Iterator[MarketPlan]:
        return map(self.trade, range(len(self.day.starts)))
