"""Thermostatic loads and the transformer's rating, in the closed loop."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from algorithms.cycle import explain
from hil.bench import Bench
from models.device import Device, Kind
from models.feedback import Feedback, Law
from models.group import Group, Quantity
from models.orders import Target, Verb
from models.status import Health
from models.thermal import Thermostat
from models.transformer import Transformer

TANK = Device("", Kind.WATER_HEATER, rated_w=4500, thermostat=Thermostat(55, 6, draw_l_h=47))
BATTERY = Device("battery", Kind.STORAGE, rated_w=20e3, rated_var=50e3, capacity_wh=1e6)


def tanks(count, *others, period_s=1.0, tank=TANK, **settings):
    devices = tuple(replace(tank, name=f"tank{i}") for i in range(count))
    bench = Bench(Group("g", devices + others, **settings), period_s=period_s)
    for device, temperature_c in zip(devices, np.linspace(52.5, 57.5, count), strict=True):
        simulated = bench.plant.devices[device.name]
        simulated.temperature_c, simulated.on = temperature_c, False
    bench.run(2)
    return bench


def temperatures(bench):
    return [d.temperature_c for d in bench.plant.devices.values() if d.temperature_c]


def test_nothing_is_written_before_a_command_but_the_battery_is_shown():
    bench = tanks(10, BATTERY)
    battery = bench.status.battery
    assert not bench.commands
    assert battery.high_w - battery.low_w == approx(45e3 + 40e3)
    assert battery.baseline_w == approx(-10 * (47 * 1.163 * 40 + 2 * 35))
    assert (battery.capacity_wh, battery.soc) == approx((1e6 + 10 * 275 * 1.163 * 6, 0.5), rel=1e-3)


@pytest.mark.parametrize("kw", [0, -45])
def test_comfort_wins_over_a_command_that_cannot_last(kw):
    bench = tanks(10, period_s=10, tank=replace(TANK, min_on_s=120, min_off_s=120))
    bench.set(Target.W, kw * 1e3)
    bench.run(14)
    assert bench.plant.w == approx(kw * 1e3, abs=4500)
    changed_at, states = np.full(10, -np.inf), [d.on for d in bench.plant.devices.values()]
    for _ in range(400):
        bench.run()
        assert 52 <= min(temperatures(bench)) <= max(temperatures(bench)) <= 58
        before, states = states, [d.on for d in bench.plant.devices.values()]
        moved = np.not_equal(before, states)
        assert (bench.now - changed_at[moved] >= 119.9).all()
        changed_at[moved] = bench.now
    assert np.isfinite(changed_at).all()


def test_a_command_at_the_baseline_is_tracked_with_few_switchings():
    bench = tanks(20, period_s=10)
    bench.set(Target.W, -45e3)
    for _ in range(360):
        bench.run()
        assert bench.plant.w == approx(-45e3, abs=3400)
    assert bench.switchings < 20 * 4


def test_a_tank_that_loses_its_sensor_goes_back_to_its_own_thermostat():
    bench = tanks(4)
    bench.set(Target.W, -18e3)
    bench.run(3)
    bench.plant.devices["tank0"].temperature_c = None
    bench.run(8)
    assert bench.commands["tank0"].on is None
    assert bench.status.health is Health.WARNING
    assert "own thermostat" in next(explain(bench.memory)).reason


def test_a_timer_does_not_hold_a_tank_on_against_its_own_thermostat():
    bench = tanks(1, tank=replace(TANK, min_on_s=60))
    bench.set(Target.W, -4500)
    bench.run(3)
    assert bench.commands["tank0"].on
    bench.plant.devices["tank0"].temperature_c = 58.5
    bench.run(3)
    assert bench.commands["tank0"].on is False


def test_a_stop_gives_the_tanks_back():
    bench = tanks(4)
    bench.set(Target.W, -18e3)
    bench.run(3)
    bench.order(Verb.STOP)
    bench.run(8)
    assert {command.on for command in bench.commands.values()} == {None}


def test_continuous_devices_move_before_tanks_do():
    bench = tanks(4, BATTERY)
    bench.set(Target.W, -15e3)
    bench.run(3)
    drawn = bench.plant.w - bench.plant.devices["battery"].w
    assert (bench.plant.w, drawn) == approx((-15e3, -4500))


def test_the_rating_binds_and_the_coldest_tanks_run():
    bench = tanks(10, transformer=Transformer(25e3))
    bench.set(Target.W, -45e3)
    bench.run(3)
    assert [d.on for d in bench.plant.devices.values()] == [True] * 5 + [False] * 5
    status = bench.status
    assert (status.w.shortfall, status.w.range.low, status.loading) == (-22.5e3, -25e3, 0.9)


def test_the_rating_holds_when_every_tank_is_cold():
    bench = tanks(10, transformer=Transformer(25e3))
    bench.set(Target.W, 0)
    for number, simulated in enumerate(bench.plant.devices.values()):
        simulated.temperature_c = 30 + number
    bench.run(3)
    assert [bench.commands[f"tank{i}"].on for i in range(10)] == [True] * 5 + [False] * 5


def test_the_rating_counts_what_else_the_meter_sees():
    meter = Device("meter", Kind.METER)
    bench = tanks(10, meter, transformer=Transformer(25e3), feedback=Feedback("meter", Law.NONE))
    bench.set(Target.W, -45e3)
    bench.plant.other_load = 5e3 + 15e3j
    bench.run(20)
    assert bench.plant.w == -13.5e3


def test_plain_loads_stay_within_the_rating_though_one_more_would_be_nearer():
    loads = tuple(Device(f"load{i}", Kind.LOAD, rated_w=10e3) for i in range(5))
    bench = Bench(Group("g", loads, transformer=Transformer(29e3)))
    bench.set(Target.W, -50e3)
    for _ in range(80):
        bench.run()
        assert bench.plant.w == -20e3


@pytest.mark.parametrize(("first", "expected"), [("w", (20e3, 15e3)), ("var", (7e3, 24e3))])
def test_the_quantity_that_comes_first_keeps_its_share_of_the_rating(first, expected):
    bench = Bench(Group("g", (BATTERY,), first=Quantity(first), transformer=Transformer(25e3)))
    bench.set(Target.W, 20e3)
    bench.set(Target.VAR, 24e3)
    for _ in range(5):
        bench.run()
        assert abs(complex(bench.plant.w, bench.plant.var)) <= 25e3 + 1
    assert (bench.plant.w, bench.plant.var) == approx(expected)
