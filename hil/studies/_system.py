"""A synthetic sub-transmission system of the size in Almassalkhi et al., with its day and prices.

Only the counts and the virtual batteries' totals are the paper's. Nothing here was measured.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from models.device import Span
from models.feeder import Floats
from models.market import GRID, Bank, Grid, Line, MarketFeeder, Prices, PriceSeries

_SPOKE = 10  # banks on each line out of the delivery point
_STORAGE_W = 150e6 / 212  # a feeder, on average
_STORAGE_HOURS = 2.5
_LOAD_W = 4e6


@dataclass(frozen=True, slots=True)
class System:
    grid: Grid
    feeders: tuple[MarketFeeder, ...]


def synthetic_system(seed: int, banks: int = 79, feeders: int = 212) -> System:
    """Spokes of 115 kV line, tied to their neighbours half-way and at the end."""
    random = np.random.default_rng(seed)
    sizes = random.uniform(0.5, 1.5, feeders)
    sizes /= sizes.mean()
    members = []
    for index, size in enumerate(sizes):
        load, storage = size * _LOAD_W, size * _STORAGE_W
        solar = load * random.uniform(0.1, 0.7)
        capacity = storage * _STORAGE_HOURS
        members.append(
            MarketFeeder(
                f"F{index + 1}",
                f"B{index % banks + 1}",
                load_w=load,
                load_var=0.25 * load,
                solar_w=solar,
                solar_va=1.1 * solar,
                storage_w=Span(-storage, storage),
                energy_wh=capacity / 2,
                capacity_wh=capacity,
            )
        )
    names = [f"B{index + 1}" for index in range(banks)]
    peaks = [sum(feeder.load_w for feeder in members if feeder.bank == name) for name in names]
    ratings = np.array(peaks) * random.uniform(1.1, 1.5, banks)

    def line(one: str, other: str, rated_va: float) -> Line:
        return Line(one, other, random.uniform(3, 8) * (0.08 + 0.4j), rated_va)

    lines = [line(names[i - 1] if i % _SPOKE else GRID, names[i], 160e6) for i in range(banks)]
    lines += [line(names[i], names[i + _SPOKE], 80e6) for i in range(4, banks - _SPOKE, 5)]
    grid = Grid(tuple(map(Bank, names, ratings.tolist())), tuple(lines), source_pu=1.03)
    return System(grid, tuple(members))


def load_profile(hours: Floats) -> Floats:
    """A summer day, by the clock: 1 at the late afternoon's peak."""
    return np.asarray(0.55 + 0.2 * _bump(hours, 11, 3.5) + 0.41 * _bump(hours, 18, 3))


def sun_profile(hours: Floats) -> Floats:
    return np.asarray(np.maximum(np.cos((hours % 24 - 13) / 14 * np.pi), 0) ** 1.5)


def synthetic_prices(seed: int, days: int = 4) -> Prices:
    """Day-ahead prices follow the load; real-time ones wander about them, with a few spikes."""
    random = np.random.default_rng(seed)
    first = datetime(2030, 8, 1, tzinfo=UTC).timestamp()
    hours, slots = np.arange(24.0 * days), np.arange(288.0 * days)
    heat = random.uniform(0.85, 1.15, days).repeat(24)
    ahead = 12 + 38 * heat * load_profile(hours + 0.5) ** 3 + random.normal(0, 0.8, len(hours))
    wander, spikes = np.zeros(len(slots)), np.zeros(len(slots))
    for slot in range(1, len(slots)):
        wander[slot] = 0.9 * wander[slot - 1] + random.normal(0, 0.06)
        spike = random.exponential(2) if random.random() < 0.01 else 0
        spikes[slot] = 0.6 * spikes[slot - 1] + spike
    real = ahead.repeat(12) * (1 + wander + spikes)

    def series(values: Floats, length_s: float) -> PriceSeries:
        starts = first + length_s * np.arange(len(values))
        return PriceSeries(starts, starts + length_s, values.round(2))

    reserve = np.maximum(real - 25, 0) * 0.15
    return Prices(series(ahead, 3600), series(real, 300), reserve=series(reserve, 300))


def _bump(hours: Floats, at: float, width: float) -> Floats:
    return np.asarray(np.exp(-0.5 * (((hours - at + 12) % 24 - 12) / width) ** 2))
