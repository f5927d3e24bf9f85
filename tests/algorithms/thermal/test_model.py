import numpy as np
import pytest
from scipy.integrate import solve_ivp

from algorithms.thermal import Loads, thermal_model
from models.battery import VirtualBattery
from models.device import Device, Kind
from models.thermal import Thermostat

COOLER = Device(
    "ac", Kind.AIR_CONDITIONER, rated_w=5600, thermostat=Thermostat(22, 2, 35, 1500, 400, 3)
)
HEATER = Device(
    "wh", Kind.WATER_HEATER, rated_w=4500, thermostat=Thermostat(50, 4, 18, 300, 3, 1, 20, 10)
)


def virtual_battery(device, temperature_c):
    return Loads([device]).battery(np.array([temperature_c]))


def room(_, t, p):
    return (400 * (35 - t) - 3 * p) / (1500 * 3600)


def tank(_, t, p):
    return (20 * 1.163 * (10 - t) + 3 * (18 - t) + p) / (300 * 3600)


@pytest.mark.parametrize("on", [False, True])
@pytest.mark.parametrize(("device", "balance"), [(COOLER, room), (HEATER, tank)])
def test_the_model_follows_the_heat_balance(device, balance, on):
    solved = solve_ivp(balance, (0, 1800), [30.0], args=(on * device.rated_w,), rtol=1e-9)
    assert thermal_model(device).after(30, on, 1800) == pytest.approx(solved.y[0, -1], abs=1e-5)


@pytest.mark.parametrize("device", [COOLER, HEATER])
def test_a_thermostat_keeps_its_band_and_draws_the_baseline(device):
    model = thermal_model(device)
    temperature, on, rows = model.setpoint_c, False, []
    for _ in range(60_000):
        on = model.thermostat(temperature, on)
        temperature = model.after(temperature, on, 5)
        rows.append((model.charge(temperature), -on * device.rated_w))
    charge, w = np.transpose(rows)
    assert (charge.min(), charge.max()) == pytest.approx((-1, 1), abs=0.02)
    assert w.mean() == pytest.approx(virtual_battery(device, temperature).baseline_w, rel=0.02)


@pytest.mark.parametrize("on", [False, True])
@pytest.mark.parametrize("device", [COOLER, HEATER])
def test_the_battery_predicts_what_the_load_does(device, on):
    model = thermal_model(device)
    start_c = model.setpoint_c + 0.7
    now = virtual_battery(device, start_c)
    injection = -on * device.rated_w - now.baseline_w
    assert injection == pytest.approx(now.low_w if on else now.high_w)
    solved = solve_ivp(
        lambda _, b: -now.dissipation * b - injection / 3600, (0, 600), [now.energy_wh], rtol=1e-9
    )
    later = virtual_battery(device, model.after(start_c, on, 600))
    assert later.energy_wh == pytest.approx(solved.y[0, -1], rel=1e-5)


def test_a_cold_room_and_a_hot_tank_are_full():
    assert virtual_battery(COOLER, 21).soc == 1
    assert virtual_battery(HEATER, 52).soc == 1
    assert virtual_battery(HEATER, 49).soc == pytest.approx(0.25)
    assert virtual_battery(HEATER, 20).soc == 0


def test_an_air_conditioner_on_a_cool_day_has_nothing_to_shed():
    device = Device("ac", Kind.AIR_CONDITIONER, rated_w=3000, thermostat=Thermostat(ambient_c=15))
    assert virtual_battery(device, 22).high_w == 0


def test_batteries_add_up():
    parts = [VirtualBattery(-1, -3, 1, -1, 1, 1, 4e-5), VirtualBattery(0, -5, 5, -3, 3, -1, 0)]
    assert VirtualBattery.total(parts) == VirtualBattery(-1, -8, 6, -4, 4, 0, 1e-5)
    assert VirtualBattery.total([]) is None


def test_thermal_settings_on_another_kind_are_refused():
    device = Device("pv", Kind.PV, rated_w=1, thermostat=Thermostat(setpoint_c=20))
    assert "thermal settings" in device.problems()[0]
    assert not HEATER.problems()
