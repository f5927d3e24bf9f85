import numpy as np
import pytest
from pytest import approx

from algorithms.feedback import Sample, corrections, observed, scheduled_gains
from models.feedback import Feedback, Law

PI, PROPORTIONAL = Feedback("m"), Feedback("m", Law.PROPORTIONAL)


def closed_loop(settings, backgrounds, lag=0, most=np.inf, dead_zone=0.0, known=True):
    """The meter's true value each second, for a set-point of zero. It reads `lag` seconds late."""
    loop, own, meter = None, 0.0, [0.0] * (lag + 1)
    for second, background in enumerate(backgrounds):
        meter.append(own + background)
        sample = Sample(second, meter[-1 - lag], own, 1.0 + lag * known)
        loop = observed(loop, settings, sample, 0.0, dead_zone)
        own = float(np.clip(loop.correction, -most, most))
    return np.array(meter[lag + 1 :])


@pytest.mark.parametrize("lag", [0, 1, 2, 5])
@pytest.mark.parametrize("settings", [PI, PROPORTIONAL, Feedback("m", period_s=5)])
def test_computed_gains_reject_a_step_whatever_the_delay(settings, lag):
    meter = closed_loop(settings, [0] * 10 + [100] * 200, lag)
    assert abs(meter[-20:]).max() < 0.1
    assert meter.min() > -35


@pytest.mark.parametrize("lag", [1, 2])
@pytest.mark.parametrize("settings", [PI, PROPORTIONAL])
def test_a_meter_that_is_later_than_was_thought_does_not_unsettle_it(settings, lag):
    assert abs(closed_loop(settings, [0] * 10 + [100] * 200, lag, known=False)[-20:]).max() < 0.1


def test_nothing_winds_up_while_the_group_is_at_its_limit():
    brief, long = (closed_loop(PI, [0] + [100] * n + [0] * 20, most=30) for n in (30, 3000))
    assert long[-21] == 70
    assert long[-20:] == approx(brief[-20:], abs=0.01)
    assert abs(long[-10]) < 2


def test_a_dead_zone_lets_a_small_error_stand():
    assert closed_loop(PI, [0] + [9] * 30, dead_zone=10)[-1] == 9
    assert abs(closed_loop(PI, [0] + [100] * 30, dead_zone=10)[-1]) <= 10


def test_gains_set_by_hand_are_used():
    meter = closed_loop(Feedback("m", kp=0.5, ki=0.1), [0, 100, 100])
    assert meter[-1] == approx(100 - 50 - 10)


def test_gains_share_by_capacity_and_fade_towards_empty_and_full():
    capacity, soc = np.array([3.0, 1, 2, 4]), np.array([0.5, 0.1, 1, np.nan])
    assert scheduled_gains(10, capacity, soc, injecting=True) == approx([3, 0.5, 2, 4])
    assert scheduled_gains(10, capacity, soc, injecting=False) == approx([3, 1, 0, 4])


def test_corrections_obey_the_proportional_law_at_the_error_that_they_leave():
    rng = np.random.default_rng(0)
    for _ in range(200):
        gains, low, high = rng.uniform(0, 30, (3, 5)) * [[1], [-1], [1]]
        gains[0], error = 0, rng.normal() * 80
        shares = corrections(gains, low, high, error)
        assert shares == approx(np.clip(gains * (error - shares.sum()), low, high), abs=1e-6)
