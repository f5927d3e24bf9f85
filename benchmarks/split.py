"""One split beside HiGHS on the same case, which must give the same answer."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from algorithms.cycle import Memory, Snapshot, decide
from algorithms.fleet import Fleet, Room
from algorithms.sharing import Sharing
from algorithms.switching import Choice, exact
from algorithms.weights import Condition, fixed_weights
from benchmarks._report import check, figure, heading, target
from models.device import Device, Kind
from models.group import Group, Weighting
from models.orders import Orders, Source, Target
from models.process import DeviceState, Reading

_T = TypeVar("_T")
_CASES = 20


def run() -> None:
    heading("One split among 10,000 continuous devices")
    plant, ours, theirs = Plant(10_000), [], []
    for _ in range(_CASES):
        sun, total = plant.case()
        shares = timed(ours, plant.share, sun, total)
        miss_w = np.abs(shares - _by_lp(theirs, plant.fleet.w.size, sun, total)).max()
        check(miss_w < 0.01, f"a share is {miss_w} W from the LP's")
    _compare("10,000 continuous devices", "an LP", ours, theirs)
    figure("a whole cycle's decision, with its commands", plant.time_cycles())

    heading("One split among 1,000 switched devices")
    rng, ours, theirs = np.random.default_rng(0), [], []
    for _ in range(_CASES):
        sizes = -100.0 * rng.integers(10, 500, 1000)
        goal = round(rng.uniform(0.2, 0.8) * sizes.sum(), -2)
        choice = Choice(sizes, rng.random(1000) < 0.5, np.ones(1000), goal)
        answers = timed(ours, exact, choice), _by_milp(theirs, choice)
        mine, other = ((choice.error(on), (on != choice.on).sum()) for on in answers)
        check(mine == other, f"the error and switchings are {mine}, and the MILP's {other}")
    _compare("1,000 switched devices", "a MILP", ours, theirs)


class Plant:
    """PV that curtails by nameplate under uneven sun, so that many reach their lower bound."""

    def __init__(self, count: int) -> None:
        self._rng = np.random.default_rng(0)
        ratings = self._rng.uniform(3e3, 50e3, count).tolist()
        devices = tuple(Device(f"PV{n}", Kind.PV, rated_w=w) for n, w in enumerate(ratings))
        self.fleet = Fleet(Group("Plant", devices, weighting=Weighting.NAMEPLATE))
        self._weights, self._zero = fixed_weights(self.fleet), np.zeros(count)

    def case(self) -> tuple[np.ndarray, float]:
        sun = self.fleet.w.size * self._rng.uniform(0.1, 1, self.fleet.count)
        return sun, self._rng.uniform(0.2, 0.8) * sun.sum()

    def share(self, sun: np.ndarray, total: float) -> np.ndarray:
        fleet, zero = self.fleet, self._zero
        sharing = Sharing(
            fleet, fleet.w, Room(zero, sun, sun), self._weights, Condition(zero, zero)
        )
        return sharing.share(total, zero, sun)

    def time_cycles(self) -> list[float]:
        """Each has a new reading of every device, and gives each a new command."""
        memory, seconds = Memory.blank(self.fleet.group), []
        sun, _ = self.case()
        given = sun.tolist()
        for now in range(_CASES):
            total = self._rng.uniform(0.6, 0.9) * sun.sum()
            readings = (Reading(now, w, available_w=s) for w, s in zip(given, sun, strict=True))
            states = [DeviceState(reading, True) for reading in readings]
            snapshot = Snapshot(Orders({(Target.W, Source.OPERATOR): total}), states)
            _, memory = timed(seconds, decide, self.fleet.group, snapshot, memory, now)
            given = memory.w.plan.expected.tolist()
            check(abs(sum(given) - total) < 1, "the shares do not add up")
        return seconds


def timed(seconds: list[float], work: Callable[..., _T], *arguments, **options) -> _T:
    began = time.perf_counter()
    result = work(*arguments, **options)
    seconds.append(time.perf_counter() - began)
    return result


def _compare(what: str, solver: str, ours: list[float], theirs: list[float]) -> None:
    times = figure(f"HiGHS, as {solver}", theirs) / figure("ours", ours)
    target(f"{what} {times:,.0f} times faster (at least 50)", times >= 50, required=False)


def _by_lp(seconds: list[float], weights: np.ndarray, sun: np.ndarray, total: float) -> np.ndarray:
    """The least level such that each curtails at most its weight times that. Its answer is one."""
    count = len(sun)
    result = timed(
        seconds,
        linprog,
        np.append(np.zeros(count), 1),
        A_ub=sparse.hstack((sparse.eye(count), -weights[:, None] / 1e3)),
        method="highs-ipm",  # simplex takes far longer
        b_ub=np.zeros(count),
        A_eq=[np.append(np.ones(count), 0)],
        b_eq=[(sun.sum() - total) / 1e3],
        bounds=np.column_stack((np.zeros(count + 1), np.append(sun / 1e3, np.inf))),
    )
    return sun - result.x[:-1] * 1e3


def _by_milp(seconds: list[float], choice: Choice) -> np.ndarray:
    """The fewest switchings that meet the target. It is told that they can: we are not."""
    deltas = np.where(choice.on, -choice.sizes, choice.sizes) / 100
    gap, ones = (choice.target - choice.sizes[choice.on].sum()) / 100, np.ones(len(deltas))
    rows = LinearConstraint([deltas], gap, gap)
    result = timed(seconds, milp, ones, constraints=rows, integrality=ones, bounds=Bounds(0, 1))
    return choice.on ^ (result.x > 0.5)
