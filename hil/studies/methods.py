"""A synthetic day for each method: tracking error, switchings and fairness.

The command is the group's forecast output, plus a request that swings either way every four
hours, plus noise. The gateway's own cycle runs in virtual time.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from algorithms.arrays import Floats
from hil.bench import Bench
from hil.studies._output import plot, progress, write_csv
from hil.studies._weather import clear_sky, cloudy_sky
from models.device import Control, Device, Kind
from models.group import Group, Method, Quantity
from models.orders import Target

_PERIOD_S = 10.0
_SWING_W, _SWING_H, _NOISE_W = 110e3, 4.0, 4e3
_PV = tuple(
    Device(f"PV{n}", Kind.PV, rated_w=kw * 1e3, weight=n, priority=n)
    for n, kw in enumerate((100, 80, 60, 40), 1)
)
_DEVICES = (
    *_PV,
    Device(
        "Battery",
        Kind.STORAGE,
        rated_w=30e3,
        capacity_wh=120e3,
        soc_min=0.1,
        soc_max=0.9,
        priority=5,
    ),
    Device("Chiller", Kind.LOAD, Control.CONTINUOUS, rated_w=40e3, min_w=20e3, priority=6),
    *(
        Device(f"Load{kw}", Kind.LOAD, rated_w=kw * 1e3, priority=7)
        for kw in (10, 15, 22, 30, 40, 55)
    ),
)
_LOADS_W = sum(device.w_span.low for device in _DEVICES if device.kind.is_load)
_FIGURES = {"rmse_w": "Tracking error, W RMS", "switchings": "Switchings", "fairness": "Fairness"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--hours", type=int, choices=range(1, 25), default=24, metavar="1..24", help="around noon"
    )
    parser.add_argument(
        "--method", action="append", choices=list(map(str, Method)), help="only these"
    )


def run(out: Path, arguments: argparse.Namespace) -> dict[str, Any]:
    random = np.random.default_rng(abs(arguments.seed))
    hours = 12 + np.arange(-arguments.hours / 2, arguments.hours / 2, _PERIOD_S / 3600)
    suns = np.array([cloudy_sky(random, hours, _PERIOD_S) for _ in _PV])
    forecast = _LOADS_W + clear_sky(hours) * sum(pv.rated_w for pv in _PV)
    request = _SWING_W * np.sin(2 * np.pi * hours / _SWING_H) + random.normal(
        0, _NOISE_W, len(hours)
    )
    span = Group("Plant", _DEVICES).nameplate(Quantity.W)
    command = np.clip(forecast + request, span.low, span.high)
    days = {
        method: _day(Method(method), hours, suns, command)
        for method in progress(arguments.method or list(map(str, Method)), "Running each method")
    }
    outputs = {f"{method}_w": day[0] for method, day in days.items()}
    write_csv(out / "day.csv", {"hour": hours, "command_w": command} | outputs)
    figures = {method: day[1] for method, day in days.items()}
    with plot(out / "methods.png", "Methods over a synthetic day", 3, shared_x=False) as axes:
        for panel, (name, label) in zip(axes, _FIGURES.items(), strict=True):
            bars = panel.barh(list(figures), [found[name] for found in figures.values()])
            panel.bar_label(bars, fmt="%.3f" if name == "fairness" else "%.0f", padding=3)
            panel.set(xlabel=label, xmargin=0.1)
            panel.invert_yaxis()
    return {"inputs": "synthetic", "seed": arguments.seed, "methods": figures}


def _day(
    method: Method, hours: Floats, suns: Floats, command: Floats
) -> tuple[Floats, dict[str, float]]:
    bench = Bench(Group("Plant", _DEVICES, method), period_s=_PERIOD_S)
    panels = [bench.plant.devices[pv.name] for pv in _PV]
    output, delivered = np.empty(len(hours)), np.zeros(len(_PV))
    for step, clear in enumerate(clear_sky(hours).tolist()):
        for panel, sun in zip(panels, suns[:, step].tolist(), strict=True):
            panel.sun = sun
        bench.forecasts = {pv.name: clear * pv.rated_w for pv in _PV}
        bench.set(Target.W, float(command[step]))
        bench.run()
        output[step] = bench.plant.w
        delivered += [panel.w for panel in panels]
    # Jain's index of the share of its sun that each plant could sell: 1 if all sold alike.
    sold = delivered / (suns.sum(axis=1) * [pv.rated_w for pv in _PV])
    return output, {
        "rmse_w": float(np.sqrt(np.mean((output - command) ** 2))),
        "switchings": bench.switchings,
        "fairness": float(sold.sum() ** 2 / (len(sold) * (sold**2).sum())),
    }
