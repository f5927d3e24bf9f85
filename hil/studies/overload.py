"""Renjit et al.: a scheduled command to two groups relieves a feeder's forecast overload.

The operator forecasts the afternoon's load and sun. For each quarter of an hour above the rating,
less a margin, it schedules the PV group at its forecast and the mixed group at the rest. The day
then turns out differently. All series are synthetic, and the cycle runs in virtual time.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from algorithms.arrays import Floats
from algorithms.orders import effective
from algorithms.schedules import Schedule
from hil.bench import Bench
from hil.studies._output import plot, progress, write_csv
from hil.studies._weather import clear_sky, cloudy_sky, wander
from models.device import Device, Kind
from models.group import Group, Method
from models.orders import Orders, Target

_RATING_W, _MARGIN = 4e6, 0.05
_LOAD_ERROR = 0.01
_PERIOD_S, _ENTRY_S = 15.0, 900.0
_PV = Group(
    "PV",
    tuple(Device(f"PV{n}", Kind.PV, rated_w=kw * 1e3) for n, kw in enumerate((250, 150, 100), 1)),
    Method.UNIFORM_PERCENT,
)
_MIXED = Group(
    "Mixed",
    (
        Device("Battery1", Kind.STORAGE, rated_w=400e3, capacity_wh=1600e3, soc=0.9, soc_min=0.1),
        Device("Battery2", Kind.STORAGE, rated_w=250e3, capacity_wh=500e3, soc=0.9, soc_min=0.1),
        Device("Engine", Kind.GENERATOR, rated_w=300e3, weight=0.3),
        *(Device(f"Pump{n}", Kind.LOAD, rated_w=60e3, min_off_s=900) for n in (1, 2, 3)),
    ),
    Method.WEIGHTED_PERCENT,
    weights="capability",
)
_PUMPS_W = sum(device.w_span.low for device in _MIXED.devices if device.kind.is_load)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=1)


def run(out: Path, arguments: argparse.Namespace) -> dict[str, Any]:
    random = np.random.default_rng(abs(arguments.seed))
    hours = np.arange(13, 23, _PERIOD_S / 3600)
    load = _forecast_load(hours) * (1 + _LOAD_ERROR * wander(random, len(hours), _PERIOD_S, 1800))
    suns = np.array([cloudy_sky(random, hours, _PERIOD_S) for _ in _PV.devices])
    schedules = _plan()
    flows = {
        name: load - _outputs(hours, suns, chosen)
        for name, chosen in progress({"without": {}, "with": schedules}.items(), "Running the day")
    }
    write_csv(out / "feeder.csv", {"hour": hours} | {f"{n}_w": flow for n, flow in flows.items()})
    with plot(out / "overload.png", "A scheduled command relieves a feeder (synthetic)", 2) as axes:
        for name, flow in flows.items():
            axes[0].plot(hours, flow / 1e6, label=f"{name.capitalize()} the command")
        axes[0].axhline(_RATING_W / 1e6, color="k", linestyle="--", label="Rating")
        for name, schedule in schedules.items():
            runs = (schedule.run(hour * 3600) for hour in hours)
            axes[1].plot(
                hours, [run.value / 1e3 if run else np.nan for run in runs], label=f"{name} group"
            )
        axes[0].set_ylabel("Feeder head, MW")
        axes[1].set(ylabel="Scheduled, kW", xlabel="Hour")
    return {"inputs": "synthetic", "rating_w": _RATING_W} | {
        f"{name}_command": {
            "peak_w": float(flow.max()),
            "overload_minutes": float((flow > _RATING_W).sum() * _PERIOD_S / 60),
        }
        for name, flow in flows.items()
    }


def _forecast_load(hours: Floats) -> Floats:
    """The feeder without the two groups."""
    load: Floats = 3e6 + 1.4e6 * np.exp(-(((hours - 18.5) / 2) ** 2))
    return load


def _plan() -> dict[str, Schedule]:
    starts = np.arange(13 * 3600, 23 * 3600, _ENTRY_S)
    middles = (starts + _ENTRY_S / 2) / 3600
    sun = clear_sky(middles) * sum(pv.rated_w for pv in _PV.devices)
    rest = _forecast_load(middles) - sun - (1 - _MARGIN) * _RATING_W
    needed = rest > _PUMPS_W
    start = ((float(starts[needed][0]), None),)
    return {
        _PV.name: Schedule(1, _ENTRY_S, tuple(sun[needed].tolist()), start),
        _MIXED.name: Schedule(1, _ENTRY_S, tuple(rest[needed].tolist()), start),
    }


def _outputs(hours: Floats, suns: Floats, schedules: dict[str, Schedule]) -> Floats:
    benches = [Bench(group, period_s=_PERIOD_S) for group in (_PV, _MIXED)]
    engine, total = benches[1].plant.devices["Engine"], np.zeros(len(hours))
    for step, hour in enumerate(hours.tolist()):
        for panel, sun in zip(benches[0].plant.devices.values(), suns[:, step], strict=True):
            panel.sun = float(sun)
        for bench in benches:
            schedule = schedules.get(bench.group.name)
            run = schedule.run(hour * 3600) if schedule else None
            bench.orders = effective(Orders(), {Target.W: run.value} if run else {}, None)
            engine.sun = float(run is not None)  # left to its own control, it stands idle
            bench.run()
            total[step] += bench.plant.w
    return total
