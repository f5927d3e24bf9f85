"""A price congests seven transformers, and their own offsets relieve them (Sossan et al.).

346 buildings on the CIGRE MV feeder, for a day. Each transformer runs the gateway's cycle. The
price, the weather and the daily load curves are synthetic.
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from algorithms.arrays import Floats
from algorithms.cycle import Memory, Snapshot, decide, report
from hil.buildings import Buildings
from hil.studies._cigre import BUSES, Feeders
from hil.studies._output import plot, progress, write_csv
from models.device import Device, Kind
from models.feedback import Feedback, Law
from models.group import Group
from models.orders import Orders, Source, Target
from models.process import DeviceState, Reading
from models.transformer import Transformer

_SCENARIOS = ("flat", "price", "controlled")
_NAMES = [f"S{number}" for number in range(len(BUSES))]
_BUILDINGS = 346
_STEP_S = 300.0
_HOURS = np.arange(-12 * 12, 24 * 12) / 12  # half a day first, to fill the buildings' memory
_DAY = _HOURS >= 0
_CONGESTED = (_HOURS >= 18.5) & (_HOURS <= 20.7)  # as in the paper's table I
_USUAL_PRICE = 40.0
_WANDER = 0.03  # of the usual price, from hour to hour
_EVENING_DIP = {18: 0.15, 19: 0.25, 20: 0.25}  # cheap power at the evening peak


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the buildings and the price")
    parser.add_argument("--seeds", type=int, default=5, help="how many, from --seed on")


def run(out: Path, arguments: argparse.Namespace) -> dict[str, Any]:
    first = getattr(arguments, "seed", 0)
    seeds = range(first, first + max(getattr(arguments, "seeds", 5), 1))
    loading, prices = _simulate(seeds)
    columns = {"hour": _HOURS[_DAY]}
    for what, values in (("loading", loading), ("price", prices)):
        for scenario, i, j in _places():
            columns[f"{scenario}_{_NAMES[j]}_{what}"] = values[_DAY, 0, i, j]
    write_csv(out / "congestion.csv", columns)
    with plot(out / "congestion.png", "Price-based congestion control (synthetic)", 4) as axes:
        for scenario, i, j in _places():
            axes[i].plot(_HOURS[_DAY], loading[_DAY, 0, i, j], linewidth=0.8)
            axes[i].set_ylabel(f"Loading, {scenario}")
        for panel in axes[:3]:
            panel.axhline(1, color="black", linestyle=":")
        axes[3].plot(_HOURS[_DAY], prices[_DAY, 0, 2], linewidth=0.8, label=_NAMES)
        axes[3].plot(_HOURS[_DAY], prices[_DAY, 0, 1, 0], color="black", label="market")
        axes[3].set(ylabel="Price", xlabel="Hour")
    results = {str(seed): _summary(loading[:, n]) for n, seed in enumerate(seeds)}
    return {"buildings": _BUILDINGS, "seed": first, **results[str(first)], "seeds": results}


def _places() -> list[tuple[str, int, int]]:
    return [(scenario, i, j) for i, scenario in enumerate(_SCENARIOS) for j in range(len(_NAMES))]


def _summary(loading: Floats) -> dict[str, dict[str, dict[str, float]]]:
    summary: dict[str, dict[str, dict[str, float]]] = {scenario: {} for scenario in _SCENARIOS}
    for scenario, i, j in _places():
        summary[scenario][_NAMES[j]] = {
            "peak": float(loading[_CONGESTED, i, j].max()),
            "mean": float(loading[_CONGESTED, i, j].mean()),
            "day_peak": float(loading[_DAY, i, j].max()),
        }
    return summary


class _Substation:
    def __init__(self, scenario: str, rated_va: float, homes: Buildings, market: Floats) -> None:
        self.homes, self._scenario, self._market = homes, scenario, market
        self._group = Group(
            "Substation",
            (Device("meter", Kind.METER),),
            feedback=Feedback("meter", Law.NONE),
            transformer=Transformer(rated_va, _USUAL_PRICE, price_period_s=_STEP_S),
        )
        self._memory = Memory.blank(self._group)

    def price(self, step: int, flow: complex) -> float:
        """For this step, given the transformer's flow in the last."""
        if self._scenario != "controlled":
            return _USUAL_PRICE if self._scenario == "flat" else float(self._market[step])
        now = step * _STEP_S
        orders = Orders({(Target.PRICE, Source.SCHEDULE): float(self._market[step])})
        meter = DeviceState(Reading(now, flow.real, flow.imag), True)
        _, self._memory = decide(self._group, Snapshot(orders, [meter], _STEP_S), self._memory, now)
        price = report(self._memory).price
        assert price
        return price.local


def _simulate(seeds: range) -> tuple[Floats, Floats]:
    """Loading and price, by step, seed, scenario and substation."""
    feeders = Feeders(len(seeds) * len(_SCENARIOS))
    ends = np.round(feeders.homes_kva.cumsum() / feeders.homes_kva.sum() * _BUILDINGS)
    counts = np.diff(ends, prepend=0).astype(int)
    substations = [
        _Substation(
            scenario,
            float(feeders.rated_va[j]),
            Buildings(counts[j], np.random.default_rng([seed, 1, j])),
            _market(np.random.default_rng([seed, 0])),
        )
        for seed in seeds
        for scenario, _, j in _places()
    ]
    flows, all_flows, all_prices = np.zeros(len(substations), np.complex128), [], []
    for step, hour in enumerate(progress(_HOURS % 24, "A day on the feeder")):
        prices = [s.price(step, flow) for s, flow in zip(substations, flows, strict=True)]
        for substation, price in zip(substations, prices, strict=True):
            substation.homes.step(_STEP_S, price, *_weather(hour))
        flows = feeders.solve(hour, [substation.homes.w for substation in substations])
        all_flows.append(flows)
        all_prices.append(prices)
    shape = (len(_HOURS), len(seeds), len(_SCENARIOS), len(_NAMES))
    return np.abs(all_flows).reshape(shape) / feeders.rated_va, np.reshape(all_prices, shape)


def _market(rng: np.random.Generator) -> Floats:
    hourly, wander = {}, 0.0
    for hour in range(-12, 24):
        wander = 0.7 * wander + _WANDER * rng.normal()
        hourly[hour] = _USUAL_PRICE * (1 + wander - _EVENING_DIP.get(hour, 0.0))
    return np.array([hourly[math.floor(hour)] for hour in _HOURS])


def _weather(hour: float) -> tuple[float, float]:
    """An overcast day in a Danish November: degrees outside, and kW of sun a square metre."""
    outside_c = 6 + 2 * math.cos((hour - 14) * math.pi / 12)
    return outside_c, 0.1 * max(math.cos((hour - 12) * math.pi / 9), 0.0) * (7 < hour < 17)
