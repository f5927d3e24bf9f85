import itertools
import math
from collections import namedtuple
from dataclasses import replace

import numpy as np
import pytest

from algorithms.thermal import Loads, Situation, dispatch_loads
from algorithms.thermal._knapsack import choose
from benchmarks import thermal as reference
from models.device import Device, Kind, Span
from models.thermal import Comfort

TANK = Device("wh", Kind.WATER_HEATER, rated_w=4500)  # 52 to 58 degrees
ROOM = Device("ac", Kind.AIR_CONDITIONER, rated_w=4500)  # 21.5 to 23.5


Load = namedtuple("Load", "device temperature_c on locked spared", defaults=(False, False))


def run(rows, draw_w, most_w=math.inf):
    devices, temperatures, on, locked, spared = zip(*rows, strict=True)
    loads = Loads(devices)
    flags = np.array(locked), np.array(spared)
    now = Situation(np.array(temperatures), np.array(on), loads.rated_w, *flags, 1.0)
    return dispatch_loads(loads, now, Span(draw_w, draw_w), Comfort(), most_w).tolist()


def test_the_search_agrees_with_trying_everything():
    rng = np.random.default_rng(1)
    for _ in range(1000):
        count = rng.integers(1, 10)
        sizes = rng.choice([1e3, 2e3, 4.5e3, *rng.uniform(500, 6e3, rng.integers(0, 9))], count)
        costs = rng.normal(size=count).round(rng.integers(0, 4)) * rng.choice([0, 0.01, 1, 10])
        low = rng.choice([rng.uniform(-0.1, 1.1) * sizes.sum(), sizes[: count // 2].sum()])
        target = Span(low, low + rng.choice([0, 0, 3e3, math.inf]))
        cap = rng.choice([math.inf, rng.uniform(0, sizes.sum()), sizes[: count // 2].sum()])
        subsets = np.array(list(itertools.product([0, 1], repeat=count)))
        found = choose(sizes, costs, target, 1e-3, cap)
        rows = np.vstack([subsets, found])
        totals = rows @ sizes
        values = rows @ costs + 1e-3 * abs(totals - totals.clip(target.low, target.high))
        values[totals > cap + 1e-6] = math.inf
        assert values[-1] <= values[:-1].min() + 3e-4


@pytest.mark.parametrize("ratings", reference.FLEETS)
@pytest.mark.parametrize("binds", [False, True])
def test_it_is_as_good_as_a_milp_solver(ratings, binds):
    case = reference.Case(np.random.default_rng(2), 164, ratings)
    most_w = 251e3 if binds else math.inf
    ours = case.dispatch(297.2e3, most_w)
    theirs, _ = reference.solve(case, 297.2e3, most_w, limit_s=2)
    assert case.w @ ours <= most_w
    assert case.objective(ours, 297.2e3) <= 1.001 * case.objective(theirs, 297.2e3)


def test_the_coldest_tank_and_the_warmest_room_run():
    assert run([Load(TANK, t, False) for t in (56, 53, 55)], 4500) == [False, True, False]
    assert run([Load(ROOM, t, False) for t in (22, 22.5, 23)], 4500) == [False, False, True]


def test_comfort_wins_over_tracking():
    loads = [Load(TANK, 51.9, False), Load(TANK, 58, True), Load(ROOM, 24, False)]
    assert run(loads, 0) == run(loads, 1e6) == [True, False, True]


def test_a_spared_load_switches_for_comfort_alone():
    loads = [Load(TANK, t, False, spared=True) for t in (51, 55)]
    assert run(loads, 1e6) == [True, False]


def test_a_load_with_no_temperature_takes_no_part():
    assert run([Load(TANK, math.nan, True), Load(TANK, 55, False)], 4500) == [False, True]


def test_a_running_timer_holds_a_load():
    loads = [Load(TANK, 57, True, locked=True), Load(TANK, 53, False, locked=True)]
    assert run(loads, 0) == run(loads, 1e6) == [True, False]


def test_no_load_starts_a_minimum_time_that_would_take_it_out_of_its_band():
    nearly_hot = Load(TANK, 57.5, False)
    assert run([nearly_hot], 4500) == [True]
    assert run([Load(replace(TANK, min_on_s=300), 57.5, False)], 4500) == [False]


def test_a_small_difference_in_temperature_switches_nothing():
    assert run([Load(TANK, 55.5, True), Load(TANK, 54.5, False)], 4500) == [True, False]
    assert run([Load(TANK, 57, True), Load(TANK, 53, False)], 4500) == [False, True]


def test_the_rating_wins_over_tracking_comfort_and_timers():
    loads = [Load(TANK, t, False) for t in (55, 40, 45, 50)] + [Load(TANK, 57, True, locked=True)]
    assert run(loads, 1e6) == [True] * 5
    assert run(loads, 1e6, 20e3) == [False, True, True, True, True]
    assert run(loads, 1e6, 10e3) == [False, True, False, False, True]
    assert run(loads, 1e6, 4e3) == run(loads, 1e6, -1) == [False] * 5
