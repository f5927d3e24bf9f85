"""Market, three feeders and thermostatic groups in the peak hour: Almassalkhi et al., section 8."""

import argparse
import random
from dataclasses import fields, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from adapters.solvers import require_feeder_extra
from hil.studies._feeders import write_feeder
from hil.studies._output import plot, progress, write_csv
from hil.studies._system import load_profile, synthetic_prices, synthetic_system
from models.device import Span
from models.feeder import Floats
from models.planning import FeederOptions, MarketOptions

if TYPE_CHECKING:
    from hil.studies._coupled import CoupledFeeder

Trace = dict[str, Floats]  # by field of a Minute; feeders by minutes

_NAMES = ("village", "town", "valley")
_CASES = {"with_virtual_batteries": True, "without_virtual_batteries": False}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--minutes", type=int, choices=range(1, 121), default=60, metavar="1..120")
    parser.add_argument("--seed", type=int, default=1)


def run(out: Path, arguments: argparse.Namespace) -> dict[str, Any]:
    require_feeder_extra()
    hour = int(np.argmax(load_profile(np.linspace(0.5, 23.5, 24))))
    traces = {
        case: _simulate(out, hour, arguments.minutes, abs(arguments.seed), stores)
        for case, stores in _CASES.items()
    }
    columns = {
        f"{case}.{name}.{field}": values[index]
        for case, trace in traces.items()
        for index, name in enumerate(_NAMES)
        for field, values in trace.items()
    }
    write_csv(out / "hierarchy.csv", {"minute": range(arguments.minutes), **columns})
    _plot(out / "hierarchy.png", traces, hour)
    result: dict[str, Any] = {"system": "synthetic", "hour": hour, "minutes": arguments.minutes}
    for case, trace in traces.items():
        feeders = {
            name: _summary({field: values[index] for field, values in trace.items()})
            for index, name in enumerate(_NAMES)
        }
        result[case] = _summary(trace) | {"feeders": feeders}
    return result


def _feeders(out: Path, seed: int, stores: bool) -> list["CoupledFeeder"]:
    from hil.studies._coupled import CoupledFeeder

    village = Path(__file__).parent / "data" / "village.dss"
    buses = ["farm.1", "ridge.3", "brook.2", "hill.1", "green.2", "mill.3"]
    feeders = [CoupledFeeder(village, 3e6, buses, "school", 3 * seed, stores)]
    for index, (size, load_w) in enumerate([(200, 5e6), (120, 4e6)], start=1):
        made = write_feeder(out / f"{_NAMES[index]}.dss", size, load_w, 3 * seed + index)
        buses = random.Random(seed).sample(made.load_buses, 15)
        feeders.append(CoupledFeeder(made.path, load_w, buses, "b4", 3 * seed + index, stores))
    return feeders


def _simulate(out: Path, hour: int, minutes: int, seed: int, stores: bool) -> Trace:
    """The market layer shaves the peak of all 212 feeders, the first three modelled in full."""
    from hil.studies._coupled import Minute
    from hil.studies._trading import PEAK_CHARGE, Day, Trader

    system, prices = synthetic_system(seed), synthetic_prices(seed)
    options = MarketOptions(peak_charge=PEAK_CHARGE)
    today = datetime.fromtimestamp(prices.day_ahead.starts[-1], prices.zone).date()
    coupled = _feeders(out, seed, stores)
    members = list(system.feeders)
    if not stores:
        members = [replace(f, storage_w=Span(), energy_wh=0.0, capacity_wh=0.0) for f in members]
    # The three take the place of simpler feeders, so their banks are not sized for them.
    banks = [replace(bank, rated_va=20e6) for bank in system.grid.banks[:3]]
    grid = replace(system.grid, banks=(*banks, *system.grid.banks[3:]))
    trader = Trader(grid, members, prices, Day.of(today, prices, options.slot_s), options)

    log: list[list[Minute]] = []
    for minute in progress(range(minutes), f"{'with' if stores else 'without'} virtual batteries"):
        now = hour + minute / 60
        if minute % 5 == 0:
            for index, feeder in enumerate(coupled):
                trader.feeders[index] = feeder.offer(trader.feeders[index], now)
            schedules = trader.trade(12 * hour + minute // 5).schedules
        log.append([feeder.run(schedules[i].head_w, now) for i, feeder in enumerate(coupled)])
    return {
        field.name: np.array([[getattr(one, field.name) for one in row] for row in log]).T
        for field in fields(Minute)
    }


def _summary(trace: Trace) -> dict[str, float]:
    band = FeederOptions()
    inside = (trace["lowest_pu"] >= band.low_pu) & (trace["highest_pu"] <= band.high_pu)
    return {
        "rmse_w": float(np.sqrt(np.mean((trace["head_w"] - trace["target_w"]) ** 2))),
        "mean_head_w": float(trace["head_w"].mean()),
        "lowest_pu": float(trace["lowest_pu"].min()),
        "highest_pu": float(trace["highest_pu"].max()),
        "minutes_in_band": float(inside.mean()),
        "curtailed_wh": float(trace["curtailed_w"].sum() / 60),
        "available_wh": float(trace["available_w"].sum() / 60),
        "comfort_violations": int(trace["comfort_violations"].sum()),
    }


def _plot(path: Path, traces: dict[str, Trace], hour: int) -> None:
    with plot(path, "Three layers in the peak hour (synthetic)", len(_NAMES) + 1) as axes:
        for (case, trace), colour in zip(traces.items(), ("C0", "C1"), strict=True):
            label = case.replace("_", " ")
            for index, name in enumerate(_NAMES):
                axes[index].plot(trace["target_w"][index] / 1e3, ":", color=colour, label="target")
                axes[index].plot(trace["head_w"][index] / 1e3, color=colour, label=label)
                axes[index].set_ylabel(f"{name}, kW")
            axes[-1].plot(trace["lowest_pu"].min(axis=0), color=colour, label=label)
            axes[-1].plot(trace["highest_pu"].max(axis=0), color=colour)
        axes[-1].set(ylabel="Extreme voltages, p.u.", xlabel=f"Minutes after {hour}:00")
