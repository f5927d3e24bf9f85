"""A group that regulates a meter, prices its transformer, or commands other gateways."""

from dataclasses import replace

import pytest
from pytest import approx

from hil.bench import Bench
from hil.tiers import Tier
from models.device import Device, Kind, Span
from models.feedback import Feedback, Law
from models.group import Group, Quantity
from models.link import Link, Protocol
from models.orders import Orders, Source, Target, Verb
from models.status import Health, Validity
from models.transformer import Transformer
from scl.point_maps import parse_point_map

METER = Device("meter", Kind.METER, rated_w=500e3)
BIG = Device("big", Kind.STORAGE, rated_w=150e3, rated_var=50e3, capacity_wh=1e7)
SMALL = replace(BIG, name="small", rated_w=50e3)
LAWS = pytest.mark.parametrize("law", [Law.PI, Law.PROPORTIONAL])


def regulating(law, *devices, **settings):
    group = Group(
        "g", (METER, *(devices or (BIG, SMALL))), feedback=Feedback("meter", law, **settings)
    )
    bench = Bench(group)
    bench.plant.other_load = 300e3 + 40e3j
    bench.run(2)
    return bench


def outputs(bench):
    return [device.w / 1e3 for device in bench.plant.devices.values()]


@LAWS
def test_the_meter_follows_the_set_point_and_members_share_by_capacity(law):
    bench = regulating(law)
    assert bench.status.w.range == Span(-500e3, -100e3)
    bench.set(Target.W, -260e3)
    bench.set(Target.VAR, 0)
    bench.run()
    assert outputs(bench) == approx([-260, 30, 10], abs=0.5)
    bench.plant.other_load = 380e3 + 10e3j
    bench.run(25)
    assert outputs(bench) == approx([-260, 90, 30], abs=1.3)
    assert (bench.status.w.measured, bench.status.w.target) == approx((-260e3, -260e3), abs=1300)
    assert bench.status.var.measured == approx(0, abs=100)


@LAWS
def test_a_stale_meter_freezes_the_correction(law):
    bench = regulating(law)
    bench.set(Target.W, -260e3)
    bench.run(5)
    bench.plant.devices["meter"].silent = True
    bench.plant.other_load = 400e3
    bench.run(20)
    assert bench.plant.w == approx(40e3, rel=0.02)
    assert (bench.status.w.validity, bench.status.health) == (Validity.OLD, Health.WARNING)
    bench.set(Target.W, -250e3)
    bench.run(2)
    assert bench.plant.w == approx(50e3, rel=0.02)
    bench.plant.devices["meter"].silent = False
    bench.run(25)
    assert bench.plant.w == approx(150e3, rel=0.02)


def test_a_meter_that_answers_with_old_readings_is_stale_too():
    bench = regulating(Law.PI)
    measure = bench.measure
    bench.measure = lambda d: replace(measure(d), at=1.0) if d.device is METER else measure(d)
    bench.run(6)
    assert bench.status.w.validity is Validity.OLD


def test_a_meter_that_was_never_read_moves_nothing():
    bench = Bench(Group("g", (METER, BIG), feedback=Feedback("meter")))
    bench.states.pop("meter")
    bench.plant.devices["meter"].silent = True
    bench._poll()
    bench.set(Target.W, -260e3)
    bench.run(5)
    assert (bench.plant.w, bench.status.w.validity) == (0, Validity.INVALID)


def test_a_nearly_empty_battery_gives_less_but_takes_its_share():
    bench = regulating(Law.PROPORTIONAL, BIG, replace(BIG, name="low", soc=0.05))
    bench.set(Target.W, -200e3)
    bench.run(3)
    assert outputs(bench)[1] / outputs(bench)[2] == approx(4, rel=0.01)
    bench.set(Target.W, -400e3)
    bench.run(3)
    assert outputs(bench)[1] == approx(outputs(bench)[2])


def test_a_gain_set_by_hand_leaves_its_droop():
    bench = regulating(Law.PROPORTIONAL, kp=3)
    bench.set(Target.W, -200e3)
    bench.run(3)
    assert bench.plant.w == approx(75e3)


@LAWS
def test_the_sun_is_curtailed_for_what_storage_cannot_take(law):
    bench = regulating(law, SMALL, Device("roof", Kind.PV, rated_w=500e3))
    bench.set(Target.W, 0)
    bench.run(20)
    assert outputs(bench) == approx([0, -50, 350], abs=2.1)


def test_a_limit_at_the_meter_only_curtails():
    bench = regulating(Law.PI, Device("roof", Kind.PV, rated_w=400e3))
    bench.set(Target.W_LIMIT, 0)
    bench.run(10)
    assert outputs(bench) == approx([0, 300], abs=1)
    bench.plant.other_load = 450e3
    bench.run(20)
    assert outputs(bench) == approx([-50, 400], abs=1)


def test_a_stop_is_a_stop_whatever_the_meter_shows():
    bench = regulating(Law.PI)
    bench.set(Target.W, -260e3)
    bench.run(3)
    bench.order(Verb.STOP)
    bench.run(3)
    assert bench.plant.w == 0


def test_settings_that_cannot_work_are_told():
    def problems(*devices, **settings):
        return " ".join(Group("g", devices, feedback=Feedback(**settings)).problems())

    assert "no meter 'big'" in problems(METER, BIG, meter="big")
    assert "rated_kw" in problems(replace(METER, rated_w=0), BIG, meter="meter")
    assert "needs one" in problems(BIG, kp=1)
    assert "transformer_kva" in Transformer(price_base=40).problems()[0]
    assert not problems(METER, BIG, meter="meter")
    group = Group("g", (METER, BIG), feedback=Feedback("meter"))
    assert group.nameplate(Quantity.W) == Span(-650e3, 650e3)


def test_a_parent_asks_no_more_of_a_child_than_its_range():
    empty, full = (Bench(Group(n, (replace(BIG, soc=soc),))) for n, soc in (("a", 0), ("b", 1)))
    parent = Tier("p", [empty, full], Feedback("meter"), 1e6)
    parent.run()
    parent.set(Target.W, 100e3)
    parent.run()
    assert (empty.plant.w, full.plant.w) == approx((0, 100e3))
    assert parent.status.battery.capacity_wh == 2e7


def priced_street():
    text = 'protocol = "modbus"\n[measure]\nw = { input = 0 }\n[control.price]\nholding = 0\n'
    link = Link(Protocol.MODBUS, point_map=parse_point_map("homes", text))
    homes = Device("homes", Kind.LOAD, link=link, rated_w=400e3)
    settings = {"feedback": Feedback("meter", Law.NONE), "transformer": Transformer(400e3, 40)}
    bench = Bench(Group("g", (METER, homes, BIG), **settings), period_s=60)
    bench.run()
    assert (bench.status.price, bench.commands) == (None, {})
    bench.set(Target.PRICE, 40)
    return bench


def test_an_overload_raises_the_price_until_the_buildings_give_way():
    bench = priced_street()
    bench.run(240)
    assert (bench.status.price.local, list(bench.commands)) == (40, ["homes"])
    bench.plant.other_load = 350e3
    loadings = []
    for _ in range(90):
        bench.run()
        loadings.append(bench.status.loading)
    assert bench.commands["homes"].price == bench.status.price.local > 40
    assert sum(loadings[30:]) / 60 == approx(1, abs=0.04)


def test_an_overload_in_export_leaves_the_price_alone():
    bench = priced_street()
    bench.plant.other_load = -900e3
    bench.run(20)
    assert bench.status.loading < -1
    assert bench.status.price.local == 40


@pytest.mark.parametrize("lost", ["meter", "market"])
def test_a_price_that_rests_on_old_news_says_so(lost):
    bench = priced_street()
    bench.plant.other_load = 450e3
    bench.run(11)
    if lost == "meter":
        bench.plant.devices["meter"].silent = True
    else:
        bench.order(Verb.RELEASE, Target.PRICE)
    bench.run(6)
    before = bench.status.price.local
    bench.run(10)
    assert (bench.status.price.local == before) == (lost == "meter")
    assert (bench.status.price.validity, bench.status.health) == (Validity.OLD, Health.WARNING)


def test_a_stopped_child_whose_loads_run_on_is_not_at_fault():
    parent = Tier(
        "p", [Bench(Group("c", (Device("pump", Kind.LOAD, rated_w=9e3),)))], Feedback("meter"), 1e6
    )
    parent.orders = Orders(stops=frozenset({Source.OPERATOR}))
    parent.children["c"].set = lambda *_: None  # a stop carries no set-point
    for _ in range(20):
        parent.run()
    assert (parent.w, parent.status.problems) == (-9e3, ())
