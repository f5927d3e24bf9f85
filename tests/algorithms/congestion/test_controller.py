import math

import pytest
from pytest import approx

from algorithms.congestion import Controller, stepped


def after(*periods, start=None):
    controller = start or Controller()
    for price, loading in periods:
        controller = stepped(controller, price, loading, 300)
    return controller


def test_there_is_no_offset_without_an_overload():
    assert after((1, 0.5), (0.7, 0.99)).offset == 0


def test_the_gain_is_the_least_price_move_for_a_unit_of_loading():
    learnt = after((1, 0.5), (0.9, 0.9))
    assert learnt.gain == approx(0.25)
    assert after((1.2, 0.5), start=learnt).gain == approx(0.25, rel=0.01)
    assert after((1, 0.1), start=learnt).gain == approx(0.125)


@pytest.mark.parametrize("second", [(1, 0.9), (1.1, 0.9), (0.999, 0.9), (0.9, 0.5)])
def test_nothing_is_learnt_unless_the_load_answers_a_real_move(second):
    assert after((1, 0.5), second).gain > 0.5


def test_nothing_is_learnt_across_a_gap():
    assert after((0.9, 0.9), start=after((1, 0.5)).interrupted()).gain > 0.5


def test_the_gain_ages_but_not_without_end():
    assert after(*[(1, 0.5)] * 144, start=Controller(gain=0.1)).gain == approx(0.1 * math.e)
    assert stepped(Controller(), 1, 0.5, 1e12).gain == 1


@pytest.mark.parametrize("responsiveness", [0.7, 2, 8])
def test_it_settles_at_the_rating_untuned(responsiveness):
    controller = Controller()
    for _ in range(60):
        loading = 1.3 - responsiveness * controller.offset
        controller = stepped(controller, 1 + controller.offset, loading, 300)
    assert loading == approx(1, abs=0.03)


def test_the_offset_is_bounded_and_does_not_wind_up():
    saturated = after(*[(1, 1.5)] * 500)
    assert saturated.offset == 1
    assert after(*[(1, 0.5)] * 3, start=saturated).offset == 0


def test_the_offset_absorbs_market_moves_only_in_congestion():
    assert Controller().repriced(-0.2).offset == 0
    assert Controller(0.1, integral=0.1).repriced(-0.2).offset == approx(0.3)
    assert Controller(0.1, integral=0.1).repriced(0.2).offset == 0
