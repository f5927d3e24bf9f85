"""Two feeders of water heaters reject a step, clouds and a loss (Almassalkhi et al., 7.3).

A substation, its two feeders and their six transformers each run the gateway's cycle. The
feeders are lossless, and the demand, the clouds and the tanks are synthetic.
"""

import argparse
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from algorithms.thermal import Loads, thermal_model
from hil.bench import Bench
from hil.plant import SimulatedDevice
from hil.studies._output import plot, write_csv
from hil.tiers import Tier
from models.device import Device, Kind
from models.feedback import Feedback, Law
from models.group import Group
from models.orders import Target
from models.thermal import Thermostat

_HEATERS = (28, 28, 26)  # behind each transformer of a feeder
_HEATER_W = 4500.0
_DRAW_L_H = 47.0  # keeps a heater on for half of the time, so that it can move either way
_MIN_CYCLE_S = 10.0
_DEMAND_W = 727e3  # of a feeder, beside its heaters
_SECONDS, _SETTLING_S = 180, 20
_STEP_AT, _STEP_W = 8, 50e3
_CLOUDS_AT, _CLOUDS_W, _CLOUDS_S = 35, 20e3, 10.0
_LOSS_AT = 88
_INTER_FEEDER = Feedback("meter", Law.PI, dead_zone_w=0.1 * _DEMAND_W, period_s=5)
_INTRA_FEEDER = Feedback("meter", Law.PROPORTIONAL)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the tanks and the clouds")


def run(out: Path, arguments: argparse.Namespace) -> dict[str, Any]:
    seed = getattr(arguments, "seed", 0)
    runs = {"with_control": _simulate(seed, True), "without_control": _simulate(seed, False)}
    seconds = list(range(_SECONDS))
    columns = {f"{name}_{key}": values for name, r in runs.items() for key, values in r.items()}
    write_csv(out / "disturbance.csv", {"time_s": seconds, **columns})
    with plot(out / "disturbance.png", "Disturbances on two feeders (synthetic)", 2) as axes:
        for name, series in runs.items():
            label = name.replace("_", " ")
            axes[0].plot(seconds, np.divide(series["error_w"], 1e3), label=label)
            axes[1].plot(seconds, np.divide(series["heaters_w"], -1e3), label=label)
        for at in (_STEP_AT, _CLOUDS_AT, _LOSS_AT):
            axes[0].axvline(at, color="grey", linestyle=":")
        axes[0].set_ylabel("Substation less its set-point, kW")
        axes[1].set(ylabel="Heaters' draw, kW", xlabel="Seconds")
    return {"seed": seed, "water_heaters": 2 * sum(_HEATERS)} | {
        name: {
            "rmse_w": math.sqrt(np.mean(np.square(series["error_w"]))),
            "comfort_violations": int(sum(series["out_of_band"])),  # in heater-seconds
            "switchings": int(series["switchings"][-1]),
            "median_control_s": float(np.median(series["control_s"])),
        }
        for name, series in runs.items()
    }


def _simulate(seed: int, controlled: bool) -> dict[str, list[float]]:
    tanks, clouds = np.random.default_rng(seed).spawn(2)
    benches = [_transformer(f"T{i}", count, tanks) for i, count in enumerate(2 * _HEATERS)]
    feeders = [Tier(f"F{i}", benches[3 * i : 3 * i + 3], _INTRA_FEEDER, 2e6) for i in (0, 1)]
    substation = Tier("S", feeders, _INTER_FEEDER, 4e6)
    # The slower layers' set-points: each transformer at its baseline.
    set_point = -2 * _DEMAND_W
    for bench in benches:
        battery = Loads(bench.group.devices).battery()
        assert battery
        bench.set(Target.W, battery.baseline_w)
        set_point += battery.baseline_w
    if controlled:
        substation.set(Target.W, set_point)

    series: dict[str, list[float]] = {}
    for second, extra_w in enumerate(_extra_demand(clouds), -_SETTLING_S):
        for feeder in feeders:
            feeder.other_w = -_DEMAND_W - extra_w / 2
        if second >= _LOSS_AT:
            for simulated in _heaters(benches[3:5]):
                simulated.silent, simulated.on = True, False
        start = time.perf_counter()
        substation.run()
        row = {
            "control_s": time.perf_counter() - start,  # all nine cycles, and the plant
            "error_w": substation.w - set_point,
            "heaters_w": sum(bench.plant.w for bench in benches),
            "out_of_band": sum(map(_out_of_band, _heaters(benches))),
            "switchings": sum(bench.switchings for bench in benches),
        }
        for key, value in row.items() if second >= 0 else ():
            series.setdefault(key, []).append(value)
    return series


def _transformer(name: str, count: int, rng: np.random.Generator) -> Bench:
    heater = Device("", Kind.WATER_HEATER, rated_w=_HEATER_W)
    heater = replace(heater, min_on_s=_MIN_CYCLE_S, min_off_s=_MIN_CYCLE_S)
    devices = tuple(
        replace(
            heater,
            name=f"{name}_{i}",
            thermostat=Thermostat(55, 6, heat_wh_c=320 * size, draw_l_h=_DRAW_L_H * use),
        )
        for i, (size, use) in enumerate(rng.uniform(0.8, 1.2, (count, 2)))
    )
    bench = Bench(Group(name, devices))
    for simulated in bench.plant.devices.values():
        simulated.temperature_c, simulated.on = rng.uniform(52, 58), bool(rng.random() < 0.5)
    bench.run()
    return bench


def _extra_demand(rng: np.random.Generator) -> Iterator[float]:
    """Of both feeders together, second by second: sun that a cloud takes away is demand."""
    yield from [0.0] * (_SETTLING_S + _STEP_AT) + [_STEP_W] * (_CLOUDS_AT - _STEP_AT)
    memory, noise = math.exp(-1 / _CLOUDS_S), rng.normal()
    for _ in range(_CLOUDS_AT, _SECONDS):
        yield _STEP_W + _CLOUDS_W * noise
        noise = memory * noise + math.sqrt(1 - memory**2) * rng.normal()


def _heaters(benches: list[Bench]) -> Iterator[SimulatedDevice]:
    for bench in benches:
        yield from bench.plant.devices.values()


def _out_of_band(simulated: SimulatedDevice) -> bool:
    assert simulated.temperature_c is not None
    return abs(thermal_model(simulated.device).charge(simulated.temperature_c)) > 1
