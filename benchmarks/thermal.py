"""Thermostatic dispatch beside a MILP solver, on equations 62 to 65 as the paper states them.

python -m benchmarks.thermal [--cases N]. Exits 1 if a target is missed.
"""

import argparse
import statistics
import sys
import time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from algorithms.thermal import Loads, Situation, dispatch_loads, thermal_model
from models.device import Device, Kind, Span
from models.thermal import Comfort, Thermostat

WEIGHTS = Comfort(hysteresis=0)
STEP_S = 4.0
FLEETS = ("equal", "catalogue", "unequal")


class Case:
    """Random loads, anywhere in their bands."""

    def __init__(self, rng: np.random.Generator, count: int, ratings: str) -> None:
        devices = [_device(rng, ratings) for _ in range(count)]
        models = [thermal_model(device) for device in devices]
        self.half_band_c = np.array([model.band_c / 2 for model in models])
        now_c = [m.setpoint_c + rng.uniform(-0.5, 0.5) * m.band_c for m in models]
        self.resting, self.running = (
            np.array(
                [m.after(t, on, STEP_S) - m.setpoint_c for m, t in zip(models, now_c, strict=True)]
            )
            for on in (False, True)
        )
        self.loads, none = Loads(devices), np.zeros(count, bool)
        self.w = self.loads.rated_w
        self.now = Situation(np.array(now_c), rng.random(count) < 0.5, self.w, none, none, STEP_S)

    def dispatch(self, draw_w: float, most_w: float) -> np.ndarray:
        return dispatch_loads(self.loads, self.now, Span(draw_w, draw_w), WEIGHTS, most_w)

    def objective(self, on: np.ndarray, draw_w: float) -> float:
        squares = (np.where(on, self.running, self.resting) ** 2).sum()
        miss = abs(draw_w - self.w @ on)
        return float(WEIGHTS.tracking_weight * miss + WEIGHTS.comfort_weight * squares)


def _device(rng: np.random.Generator, ratings: str) -> Device:
    cools = ratings != "equal" and rng.random() < 0.5
    rated_w = {
        "equal": 4500,
        "catalogue": rng.choice([2000, 3000, 3500, 3800, 4500, 5600]),
        "unequal": round(rng.uniform(2000, 6000)),
    }[ratings]
    settings = Thermostat(heat_wh_c=rng.uniform(0.8, 1.2) * (2000 if cools else 320))
    kind = Kind.AIR_CONDITIONER if cools else Kind.WATER_HEATER
    return Device("", kind, rated_w=float(rated_w), thermostat=settings)


def solve(case: Case, draw_w: float, most_w: float, limit_s: float) -> tuple[np.ndarray, float]:
    """HiGHS's answer and its own time. With equal ratings it can branch for minutes."""
    kw, half, resting, running = case.w / 1e3, case.half_band_c, case.resting, case.running
    # The variables are the states, the tracking error in kW, and 1 for the constant term.
    comfort = WEIGHTS.comfort_weight * (running**2 - resting**2)
    constant = WEIGHTS.comfort_weight * (resting**2).sum()
    costs = [*comfort, WEIGHTS.tracking_weight * 1e3, constant]
    rows = LinearConstraint(
        [[*kw, 1, 0], [*kw, -1, 0], [*kw, 0, 0]],
        [draw_w / 1e3, -np.inf, 0],
        [np.inf, draw_w / 1e3, most_w / 1e3],
    )
    bounds = Bounds([*(abs(resting) > half), 0, 1], [*(abs(running) <= half), np.inf, 1])
    whole = [1] * len(kw) + [0, 0]
    start = time.perf_counter()
    result = milp(
        costs, constraints=rows, bounds=bounds, integrality=whole, options={"time_limit": limit_s}
    )
    seconds = time.perf_counter() - start
    return result.x[:-2] > 0.5, seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=30)
    parser.add_argument("--devices", type=int, default=164)
    arguments = parser.parse_args()
    rng, met = np.random.default_rng(0), True
    print("ratings    ours ms (worst)  HiGHS ms  times faster  worst excess")
    for ratings in FLEETS:
        ours, theirs, excess = [], [], []
        for number in range(arguments.cases):
            case = Case(rng, arguments.devices, ratings)
            draw_w = rng.uniform(0.1, 0.9) * case.w.sum()
            most_w = 0.9 * draw_w if number % 3 == 0 else np.inf
            start = time.perf_counter()
            on = case.dispatch(draw_w, most_w)
            ours.append(time.perf_counter() - start)
            reference, seconds = solve(case, draw_w, most_w, limit_s=1.0)
            theirs.append(seconds)
            excess.append(case.objective(on, draw_w) / case.objective(reference, draw_w) - 1)
        mine, other = statistics.median(ours), statistics.median(theirs)
        print(
            f"{ratings:10} {mine * 1e3:7.2f} ({max(ours) * 1e3:5.1f}) {other * 1e3:9.1f}"
            f" {other / mine:13.0f} {max(excess):13.5%}"
        )
        met &= other >= 20 * mine and max(excess) <= 1e-3
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
