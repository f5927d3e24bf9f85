import math

import numpy as np
import pytest

from algorithms.orders import applied, refusal
from models.device import Span
from models.orders import Command, Orders, Refusal, SetPoint, Source, Target, Verb


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (math.nan, Refusal.NOT_FINITE),
        (-math.inf, Refusal.NOT_FINITE),
        (-1, Refusal.OUT_OF_RANGE),
        (33334, Refusal.OUT_OF_RANGE),
        (0, None),
        (float(np.float32(33333.3)), None),
    ],
)
def test_a_set_point_must_be_finite_and_within_the_nameplate(value, expected):
    command = Command(Verb.SET, Source.OPERATOR, Target.W, value)
    assert refusal(Orders(), command, Span(0, 33333.3)) is expected


def test_a_higher_source_holds_until_it_is_released():
    orders = applied(Orders(), Command(Verb.SET, Source.OPERATOR, Target.W, 1))
    orders = applied(orders, Command(Verb.SET, Source.GOOSE, Target.W, 2))
    assert orders.in_force(Target.W) == SetPoint(1, Source.OPERATOR)
    orders = applied(orders, Command(Verb.RELEASE, Source.OPERATOR, Target.W))
    assert orders.in_force(Target.W) == SetPoint(2, Source.GOOSE)


def test_only_an_equal_or_higher_source_lifts_a_stop():
    by_operator = applied(Orders(), Command(Verb.STOP, Source.OPERATOR))
    assert refusal(by_operator, Command(Verb.START, Source.GOOSE), Span()) is Refusal.OUTRANKED
    by_peer = applied(Orders(), Command(Verb.STOP, Source.GOOSE))
    assert by_peer.stopped
    assert not applied(by_peer, Command(Verb.START, Source.OPERATOR)).stopped
