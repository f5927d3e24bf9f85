"""Ten steps on a generated feeder of 1,200 buses reduced to 130, beside the paper's 15 s.

python -m benchmarks.feeder [--seeds N]. Exits 1 if a plan breaks a limit, or the first case takes
5 s; the others show what binding limits cost. A time covers reading the feeder, its reduction, both
loops and the checking flows, from cold; it leaves out the imports.
"""

import argparse
import random
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from adapters.opendss import OpenDssFeeder
from algorithms.feeder import FeederPlanner
from hil.studies._feeders import sun_and_storage, write_feeder
from models.feeder import Forecast, Resource
from models.planning import FeederOptions

LOAD_W = 6e6
TRUNK_AMPS = 530
TARGET_S, PAPER_S = 5.0, 15.0
# The head node's target as a share of the base case, the band, and whether a line is derated.
CASES = {
    "45 % below": (0.55, FeederOptions(), False),
    "voltage binds": (1.2, FeederOptions(low_pu=0.98, high_pu=1.03), False),
    "line binds": (0.55, FeederOptions(), True),
}


def derate(path: Path, resources: list[Resource], share: float) -> None:
    """Rates the middle of the trunk at nine tenths of what a plan would otherwise put on it."""
    feeder = OpenDssFeeder(path, resources)
    planner = FeederPlanner(feeder, resources, FeederOptions())
    base = feeder.solve(planner.positions, np.zeros(len(resources), dtype=complex), 1)
    plan = planner.plan(resources, Forecast.steady(share * base.head_va.real, steps=1))
    va = np.array(plan.steps[0].w) + 1j * np.array(plan.steps[0].var)
    middle = [name.startswith("line.l40 ") for name in feeder.layout.conductors]
    loading = np.abs(feeder.solve(plan.positions, va, 1).currents_pu[middle]).max()
    path.write_text(f"{path.read_text()}Line.l40.normamps={0.9 * loading * TRUNK_AMPS}")


def measure(folder: Path, case: str, seed: int) -> tuple[bool, bool]:
    """Whether it was quick enough, and whether it kept the limits."""
    share, options, derated = CASES[case]
    made = write_feeder(folder / "feeder.dss", 1200, LOAD_W, seed)
    buses = random.Random(seed).sample(made.load_buses, 130)
    resources = sun_and_storage(buses, LOAD_W / 3, LOAD_W / 3)
    if derated:
        derate(made.path, resources, share)
    idle = np.zeros(len(resources), dtype=complex)
    drift = np.linspace(0, 1, 10)  # so that no two steps are the same flow

    began = time.perf_counter()
    feeder = OpenDssFeeder(made.path, resources)
    planner = FeederPlanner(feeder, resources, options)
    target = share * feeder.solve(planner.positions, idle, 1).head_va.real
    forecast = Forecast((target,) * 10, tuple(1 + 0.02 * drift), tuple(1 - 0.05 * drift))
    plan = planner.plan(resources, forecast)
    seconds = time.perf_counter() - began

    began = time.perf_counter()
    for step, load in zip(plan.steps, forecast.load, strict=True):
        feeder.solve(plan.positions, np.array(step.w) + 1j * np.array(step.var), load)
    replay_s = time.perf_counter() - began

    miss = max(abs(step.head_w / target - 1) for step in plan.steps)
    kinds = ", ".join(dict.fromkeys(limit.kind for limit in plan.binding)) or "nothing"
    print(
        f"{case:14}{seed:5}{seconds:7.2f}{seconds / PAPER_S:10.2f}{seconds / replay_s:10.0f}"
        f"{100 * miss:8.3f}{planner.reduction.error_pu:10.4f}  {kinds}"
    )
    return seconds < TARGET_S, not plan.violated


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(1, parser.parse_args().seeds + 1)
    print("case           seed      s  of paper  x replay  miss %  error pu  binding")
    with tempfile.TemporaryDirectory() as folder:
        runs = [measure(Path(folder), case, seed) for case in CASES for seed in seeds]
    quick, sound = zip(*runs, strict=True)
    print(f"Of {len(runs)} runs, {sum(quick)} under {TARGET_S:g} s and {sum(sound)} within limits")
    return 0 if all(sound) and all(quick[: len(seeds)]) else 1


if __name__ == "__main__":
    sys.exit(main())
