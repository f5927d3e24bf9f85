"""Price scenarios, from what was known at the time and nothing else."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np

from models.feeder import Floats, PlanningError
from models.market import Prices, PriceSeries

_PUBLISHED_HOUR = 14  # local time by which the next day's day-ahead prices count as known
_SAMPLE_S = 300.0
_RECENT_SAMPLES = 24
_SPIKE_S = 1800.0  # how long the latest departure from the day-ahead price lasts
_LEVEL_S = 12 * 3600.0  # and that of the last two hours, which comes of weather or an outage
_DAYS_SEARCHED = 7


@dataclass(frozen=True, slots=True, eq=False)
class Scenarios:
    """Equally likely; scenarios by slots."""

    energy: Floats
    reserve: Floats


def scenarios(prices: Prices, now: float, slots: int, slot_s: float, count: int) -> Scenarios:
    """Each is the day-ahead price plus a real-time spread that starts from the latest one seen.

    In the first the spread dies away, in the second the last two hours' median lasts, and each
    of the others repeats a recent day.
    """
    clock = datetime.fromtimestamp(now, prices.zone)
    days_known = timedelta(days=1 + (clock.hour >= _PUBLISHED_HOUR))
    published = datetime.combine(clock.date() + days_known, time(), prices.zone).timestamp()
    # Row d has each slot's clock time d days earlier, which is not always 24 d hours.
    clocks = [datetime.fromtimestamp(now + slot * slot_s, prices.zone) for slot in range(slots)]
    days = range(_DAYS_SEARCHED + int(slots * slot_s // 86400) + 1)
    earlier = np.array([[(c - timedelta(days=day)).timestamp() for c in clocks] for day in days])
    earlier[0] = now + slot_s * np.arange(slots)  # arithmetic forgets which repeated hour it is

    def paths(ahead: PriceSeries, real: PriceSeries) -> Floats | None:
        return _paths(ahead.until(published), real.until(now), earlier, slot_s, count)

    energy = paths(prices.day_ahead, prices.real_time)
    if energy is None:
        raise PlanningError(f"no energy price is known for the week before {clock:%Y-%m-%d %H:%M}")
    reserve = paths(prices.reserve_day_ahead, prices.reserve)
    if reserve is None:
        return Scenarios(energy, np.zeros_like(energy))
    return Scenarios(energy, np.maximum(reserve[np.arange(len(energy)) % len(reserve)], 0))


def _paths(
    ahead: PriceSeries, real: PriceSeries, earlier: Floats, slot_s: float, count: int
) -> Floats | None:
    planned, seen = ahead.mean(earlier, slot_s), real.mean(earlier, slot_s)
    expected = _first_known(np.vstack([planned, seen]))
    if np.isnan(expected).all():
        if not len(real) or real.ends[-1] < earlier[-1, 0]:
            return None
        expected[:] = real.values[-1]
    known = np.flatnonzero(~np.isnan(expected))
    expected = np.interp(np.arange(len(expected)), known, expected[known])

    spreads = seen - np.where(np.isnan(planned), expected, planned)
    usable = [spread for spread in spreads[1:] if np.isnan(spread).mean() < 0.5]
    if not len(real):
        return np.asarray(expected[None])
    recent = real.ends[-1] - _SAMPLE_S * np.arange(_RECENT_SAMPLES, 0, -1)
    then = np.nan_to_num(ahead.mean(recent, _SAMPLE_S), nan=expected[0])
    lately = real.mean(recent, _SAMPLE_S) - then
    age_s = earlier[0] - real.ends[-1]
    lasting = np.nanmedian(lately) * np.exp(-age_s / _LEVEL_S)
    paths = expected + np.nan_to_num(np.array([0 * lasting, lasting, *usable][:count]))
    paths += np.exp(-age_s / _SPIKE_S) * (expected + lately[-1] - paths)
    return np.asarray(paths)


def _first_known(rows: Floats) -> Floats:
    return np.asarray(rows[np.argmax(~np.isnan(rows), axis=0), np.arange(rows.shape[1])])
