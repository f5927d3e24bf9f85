from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp

from algorithms.switching import Choice, backtrack, exact

SIZES = st.one_of(
    st.integers(1, 12).map(lambda n: n * 5.0), st.floats(1, 60).map(lambda x: round(x, 2))
)


@st.composite
def choices(draw, signs):
    count = draw(st.integers(1, 9))

    def column(strategy):
        return np.array(draw(st.lists(strategy, min_size=count, max_size=count)))

    sizes = column(SIZES) * column(st.sampled_from(signs))
    costs = column(st.sampled_from(draw(st.sampled_from([[1.0], [1.0, 2.0, 7.5]]))))
    target = draw(st.integers(int(sizes[sizes < 0].sum()) - 5, int(sizes[sizes > 0].sum()) + 5))
    return Choice(sizes, column(st.booleans()), costs, target, 0, draw(st.sampled_from([0, 2, 9])))


def every_state(choice):
    return [np.array(on) for on in product([False, True], repeat=len(choice.sizes))]


def rank(choice, on):
    return round(choice.error(on), 6), choice.costs[on != choice.on].sum()


@settings(max_examples=400)
@given(choices([1, -1]))
def test_exact_is_as_good_as_brute_force(choice):
    assert rank(choice, exact(choice)) == min(rank(choice, on) for on in every_state(choice))


@settings(max_examples=400)
@given(choices([1]))
def test_backtracking_is_as_good_as_brute_force(choice):
    def merit(on):
        return round(choice.sizes[on].sum(), 6), -(on != choice.on).sum()

    if choice.target >= choice.sizes.min():
        fitting = [on for on in every_state(choice) if merit(on)[0] <= choice.target]
        assert merit(backtrack(choice)) == max(map(merit, fitting))


def by_milp(choice):
    """The least error, then the least cost at that error."""
    count = len(choice.sizes)
    rows = [np.append(choice.sizes, 1), np.append(choice.sizes, -1)]
    within = LinearConstraint(
        rows, [choice.target - choice.high, -np.inf], [np.inf, choice.target - choice.low]
    )
    whole, options = np.append(np.ones(count), 0), {"mip_rel_gap": 0}

    def solve(objective, most):
        bounds = Bounds(0, np.append(np.ones(count), most))
        return milp(
            objective, constraints=within, integrality=whole, bounds=bounds, options=options
        )

    error = solve(np.append(np.zeros(count), 1), np.inf).fun
    cheapest = solve(np.append(np.where(choice.on, -choice.costs, choice.costs), 0), error + 1e-4)
    return cheapest.x[:count] > 0.5


@pytest.mark.parametrize("seed", range(24))
def test_exact_is_as_good_as_a_milp_solver(seed):
    random = np.random.default_rng(seed)
    count = int(random.choice([15, 30, 80]))
    sizes = random.integers(1, 60, count) * random.choice([-1.0, 1.0], count)
    costs = random.integers(1, 1 + (5 if seed % 2 else 1), count).astype(float)
    target = float(random.integers(sizes[sizes < 0].sum(), sizes[sizes > 0].sum()))
    choice = Choice(sizes, random.random(count) < 0.5, costs, target, 0, float(seed % 3))
    assert rank(choice, exact(choice)) == approx(rank(choice, by_milp(choice)))


@pytest.mark.parametrize("seed", range(6))
def test_a_thousand_unequal_devices_come_within_a_watt(seed):
    random = np.random.default_rng(seed)
    sizes, costs = random.uniform(1e3, 50e3, 1000), random.uniform(1, 1 + seed % 2, 1000)
    target = sizes[random.random(1000) < 0.7].sum()
    choice = Choice(sizes, random.random(1000) < 0.5, costs, target)
    assert choice.error(exact(choice)) <= max(1, choice.tolerance)
    assert -choice.tolerance <= target - sizes[backtrack(choice)].sum() <= 1 + choice.tolerance
