import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from algorithms.dispatch import dispatch
from models.group import Method, Quantity, Weighting, WeightSource
from tests.algorithms.groups import LOAD_SHEDDING, VAR_SUPPORT, any_devices, device, group, split


@pytest.mark.parametrize("method", ["wq", "auto"])
@pytest.mark.parametrize(
    ("shed", "off", "c1", "c2"),
    [
        (10, "", 55.385, 64.615),
        (60, "", 32.308, 37.692),
        (70, "D1", 41.538, 48.462),
        (95, "D1", 30, 35),
        (100, "D2", 32.308, 37.692),
        (110, "D3", 32.308, 37.692),
        (120, "D1 D3", 41.538, 48.462),
        (150, "D2 D3", 32.308, 37.692),
    ],
)
def test_the_published_load_shedding_case(method, shed, off, c1, c2):
    members = dispatch(group(*LOAD_SHEDDING, method=method), w=-(250 - shed) * 1e3)
    assert [m.name for m in members if not m.on] == off.split()
    assert [-m.w / 1e3 for m in members[3:]] == approx([c1, c2], abs=1e-3)


@pytest.mark.parametrize("method", ["wq", "auto"])
@pytest.mark.parametrize(
    ("kvar", "on", "c1", "c2"),
    [
        (20, "", 6.111, 13.889),
        (30, "D1", 0, 0),
        (60, "D3", 3.056, 6.944),
        (70, "D1 D2", 0, 0),
        (110, "D2 D3", 6.111, 13.889),
        (150, "D1 D2 D3", 9.167, 20.833),
    ],
)
def test_the_published_var_support_case(method, kvar, on, c1, c2):
    members = dispatch(group(*VAR_SUPPORT, method=method), var=kvar * 1e3)
    assert [m.name for m in members[:3] if m.on] == on.split()
    assert [m.var / 1e3 for m in members[3:]] == approx([c1, c2], abs=1e-3)


@pytest.mark.parametrize(("kind", "sign"), [("capacitor", 1), ("reactor", -1)])
@pytest.mark.parametrize(
    ("kvar", "switched", "continuous"),
    [(8, 0, 8), (45, 50, -5), (20, 0, 10), (30, 50, -10)],
    ids=["2.1", "2.2.1", "2.2.2.1", "2.2.2.2"],
)
def test_each_branch_below_the_smallest_bank(kind, sign, kvar, switched, continuous):
    of = group(device("D", kind, kvar=50), device("C", "statcom", kvar=10), method="wq")
    assert split(of, kvar=sign * kvar) == approx({"D": sign * switched, "C": sign * continuous})


@pytest.mark.parametrize(
    ("weighting", "a", "b"),
    [
        ("uniform", 44, 24),
        ("nameplate", 42, 26),
        ("forecast", 42.5, 25.5),
        ("margin", 47, 21),
        ("margin-cost", 44, 24),
    ],
)
def test_each_weighting_shares_the_change_from_the_forecast(weighting, a, b):
    of = group(
        device("A", "pv", 100, available_kw=50, min_kw=40),
        device("B", "pv", 50, available_kw=30, cost=3),
        weighting=Weighting(weighting),
    )
    assert split(of, 68) == approx({"A": a, "B": b})


def test_a_device_at_its_bound_leaves_the_rest_to_the_others():
    of = group(*LOAD_SHEDDING[3:], weighting=Weighting.UNIFORM)
    assert split(of, -120) == approx({"C1": -55, "C2": -65})
    assert split(of, -67) == approx({"C1": -30, "C2": -37})


def test_with_costs_the_queue_trips_the_cheapest_that_covers():
    dear = device("D1", "load", 30, cost=10)
    assert split(group(dear, *LOAD_SHEDDING[1:], method="wq"), -180)["D2"] == 0


@pytest.mark.parametrize(
    ("kw", "pv", "battery", "diesel", "load"),
    [
        (-40, 10, -30, 0, -20),
        (10, 50, -20, 0, -20),
        (30, 50, 0, 0, -20),
        (45, 50, 15, 0, -20),
        (80, 50, 30, 20, -20),
        (115, 50, 30, 40, -5),
    ],
)
def test_the_merit_order_of_a_mixed_group(kw, pv, battery, diesel, load):
    of = group(
        device("pv", "pv", 50),
        device("battery", "storage", 30),
        device("diesel", "generator", 40),
        device("load", "load", 20, "continuous"),
    )
    assert list(split(of, kw).values()) == approx([pv, battery, diesel, load])


def test_switched_fuel_does_not_displace_sun():
    of = group(device("pv", "pv", 50), device("diesel", "generator", 20, "switched"))
    assert split(of, 40) == {"pv": 40, "diesel": 0}
    assert split(of, 60) == {"pv": 40, "diesel": 20}


@pytest.mark.parametrize(("soc", "kw", "given"), [(0.2, 9, 0), (0.2, -9, -9), (0.9, -9, 0)])
def test_storage_stays_within_its_state_of_charge(soc, kw, given):
    battery = device("B", "storage", 10, kwh=20, soc=soc, soc_min=0.2, soc_max=0.9)
    assert split(group(battery), kw) == {"B": given}


@pytest.mark.parametrize(("first", "w", "var"), [("w", 80, 60), ("var", 60, 80)])
def test_which_quantity_comes_first_within_the_apparent_rating(first, w, var):
    of = group(device("A", "pv", 100, kvar=100, kva=100), first=Quantity(first))
    (member,) = dispatch(of, 80e3, 80e3)
    assert (member.w, member.var) == approx((w * 1e3, var * 1e3))


def test_auto_reaches_a_target_that_the_queue_overshoots():
    loads = [device(f"D{kw}", "load", kw) for kw in (20, 25, 60)]
    assert sum(split(group(*loads, method="wq"), -60).values()) == -45
    assert sum(split(group(*loads), -60).values()) == -60


@pytest.mark.parametrize(
    ("method", "settings", "kw", "shares"),
    [
        ("uniform-watts", {}, 90, [30, 30, 30]),
        ("uniform-watts", {}, 130, [45, 45, 40]),
        ("uniform-percent", {}, 100, [40, 33.333, 26.667]),
        ("uniform-percent", {"of_nameplate": True}, 95, [50, 25, 20]),
        ("weighted-watts", {}, 80, [20, 20, 40]),
        ("weighted-watts", {}, 100, [30, 30, 40]),
        ("weighted-percent", {}, 57, [18, 15, 24]),
        ("priority", {}, 70, [0, 50, 20]),
        ("priority", {}, 100, [10, 50, 40]),
    ],
)
def test_the_epri_methods(method, settings, kw, shares):
    of = group(
        device("A", "pv", 100, available_kw=60),
        device("B", "pv", 50, priority=1),
        device("C", "pv", 40, priority=2, weight=2),
        method=method,
        **settings,
    )
    assert list(split(of, kw).values()) == approx(shares, abs=1e-3)


def test_the_epri_methods_share_var_too():
    banks = device("A", "statcom", kvar=60, priority=2), device("B", "statcom", kvar=20, priority=1)
    assert split(group(*banks, method="uniform-watts"), kvar=-30) == {"A": -15, "B": -15}
    assert split(group(*banks, method="priority"), kvar=-30) == {"A": -10, "B": -20}


def test_priority_dispatches_a_switched_device_in_its_turn():
    of = group(
        device("pv", "pv", 50, priority=2),
        device("diesel", "generator", 20, "switched", priority=1),
        method="priority",
    )
    assert split(of, 40) == {"pv": 20, "diesel": 20}


@pytest.mark.parametrize(
    ("weights", "ratio"),
    [
        ("type", 2 / 3),
        ("services", 1 / 2),
        ("capability", 1 / 4),
        ("confidence", 4),
        ("ownership", 2),
        ("commitment", 1 / 2),
        ("cost", 1 / 5),
        ("last-in", 1 / 2),
        ("first-in", 2),
        ("ownership, cost", 2 / 5),
    ],
)
def test_each_source_of_weights(weights, ratio):
    of = group(
        device("A", "storage", 50, kvar=5, kwh=100, utility_owned=True, cost=5, connected=2019),
        device("B", "pv", 50, confidence=0.25, committed=True, connected=2024),
        method="weighted-percent",
        weights=weights,
    )
    shares = split(of, 30)
    assert (shares["A"] / shares["B"], sum(shares.values())) == approx((ratio, 30))


@settings(max_examples=400)
@given(
    any_devices(),
    st.sampled_from(Method),
    st.sampled_from(Weighting),
    st.sampled_from(Quantity),
    st.lists(st.sampled_from(WeightSource), max_size=3),
    st.floats(0, 1),
    st.floats(0, 1),
)
def test_every_method_holds_the_bounds_and_the_balance(
    devices, method, weighting, first, sources, p, q
):
    of = group(*devices, method=method, weighting=weighting, first=first, weights=" ".join(sources))
    w, var = (
        span.low + share * (span.high - span.low)
        for span, share in ((of.nameplate(Quantity.W), p), (of.nameplate(Quantity.VAR), q))
    )
    members = dispatch(of, w, var)
    for member, listed in zip(members, devices, strict=True):
        assert listed.w_span.clip(member.w) == approx(member.w)
        assert listed.var_span.clip(member.var) == approx(member.var)
        assert math.hypot(member.w, member.var) <= listed.va_limit + 1e-3
        if listed.available_w is not None:
            assert abs(member.w) <= listed.available_w + 1e-6
        if listed.is_switched and not member.on:
            assert (member.w, member.var) == (0, 0)
    continuous = [m for m, d in zip(members, devices, strict=True) if not d.is_switched]
    for target, value, span in ((w, "w", "w_range"), (var, "var", "var_range")):
        missing = target - sum(getattr(m, value) for m in members)
        if abs(missing) > 1e-3:  # only if no continuous device can move any further
            end = "high" if missing > 0 else "low"
            for m in continuous:
                assert getattr(m, value) == approx(getattr(getattr(m, span), end), abs=1e-3)
