"""The loop, closed on the simulated plant."""

import json
import random
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from algorithms.cycle import keepsake, regrouped, restored
from hil.bench import Bench
from hil.plant import Plant
from models.functions import Function, Support, VarFunction, WFunction
from models.group import Care, Method, Quantity
from models.link import Link
from models.orders import Target, Verb
from models.process import DeviceCommand
from models.status import Health, Validity
from tests.algorithms.groups import LOAD_SHEDDING, VAR_SUPPORT, any_devices, device, group

THREE_PV = tuple(device(name, "pv", 100, kvar=40) for name in "ABC")


def running(of, kw=None, kvar=None, cycles=3, kind=Bench, **options):
    bench = kind(of, **options)
    for target, value in ((Target.W, kw), (Target.VAR, kvar)):
        if value is not None:
            bench.set(target, value * 1e3)
    bench.run(cycles)
    return bench


def totals(bench, cycles):
    found = []
    for _ in range(cycles):
        bench.run()
        found.append(bench.plant.w / 1e3)
    return found


def outputs(bench):
    return [simulated.w / 1e3 for simulated in bench.plant.devices.values()]


def writes(bench, cycles):
    count = 0
    for _ in range(cycles):
        bench.run()
        count += len(bench.changed)
    return count


def test_nothing_is_written_before_a_command_nor_for_the_other_quantity():
    bench = running(group(*THREE_PV, *LOAD_SHEDDING))
    assert bench.commands == {}
    bench.set(Target.VAR, 30e3)
    bench.run()
    assert bench.commands == {name: DeviceCommand(var=approx(10e3)) for name in "ABC"}


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("period_s", [1, 0.1])
def test_shade_is_made_up_and_its_end_is_noticed(method, period_s):
    of = group(*THREE_PV, method=method)
    bench = running(of, 180, period_s=period_s, plant=Plant(of.devices, ramp=100))
    bench.plant.devices["A"].sun = 0.2
    assert totals(bench, 5)[2:] == approx([180] * 3)
    assert totals(bench, 200) == approx([180] * 200)
    assert writes(bench, 50) == 0
    bench.plant.devices["A"].sun = 1
    recovery = totals(bench, 5)
    assert max(recovery) <= 186.01
    assert outputs(bench) == approx([60, 60, 60])
    assert bench.status.health is Health.OK


def test_a_group_short_of_sun_says_so_and_returns_without_overshoot():
    bench = running(group(*THREE_PV), 240)
    for simulated in bench.plant.devices.values():
        simulated.sun = 0.3
    bench.run(20)
    assert bench.status.w.shortfall == approx(150e3)
    for simulated in bench.plant.devices.values():
        simulated.sun = 1
    assert totals(bench, 4) == approx([240] * 4)


def test_a_slow_sunrise_is_followed():
    bench = running(group(*THREE_PV), 150)
    errors = []
    for step in range(300):
        bench.plant.devices["A"].sun = step / 300
        bench.run()
        errors.append(abs(bench.plant.w / 1e3 - 150))
    assert max(errors[3:]) < 3.1


def test_storage_gives_way_when_the_sun_returns():
    bench = running(group(THREE_PV[0], device("B", "storage", 50, kwh=500)), 60)
    bench.plant.devices["A"].sun = 0.3
    bench.run(20)
    assert outputs(bench) == approx([30, 30])
    bench.plant.devices["A"].sun = 1
    bench.run(4)
    assert outputs(bench) == approx([100, -40])


def test_slow_devices_do_not_make_the_loop_swing():
    of = group(*THREE_PV)
    bench = running(of, 60, plant=Plant(of.devices, ramp=0.05), cycles=30)
    bench.set(Target.W, 240e3)
    path = totals(bench, 40)
    assert all(a <= b + 1e-6 for a, b in pairwise(path))
    assert path[-1] == approx(240)


def test_shade_is_made_up_while_the_command_changes_every_cycle():
    bench = running(group(*THREE_PV), 180)
    bench.plant.devices["A"].sun = 0.2
    for step in range(10):
        bench.set(Target.W, (180 + step) * 1e3)
        bench.run()
    assert bench.plant.w == approx(189e3)


class Noisy(Bench):
    noise = random.Random(1)

    def measure(self, simulated):
        reading = super().measure(simulated)
        return replace(reading, w=reading.w + self.noise.uniform(-200, 200))


def test_measurement_noise_causes_no_writes():
    inverters = [replace(d, rated_va=100e3, rated_var=100e3) for d in THREE_PV]
    bench = running(group(*inverters), 180, 60, kind=Noisy)
    bench.plant.devices["A"].sun = 0.2
    bench.run(20)
    assert writes(bench, 200) == 0


def lossy(gain):
    class Lossy(Bench):
        def deliver(self, simulated, command):
            if simulated.device.name == "A" and command.w is not None:
                command = command._replace(w=100e3 if gain is None else command.w * gain)
            super().deliver(simulated, command)

    return Lossy


@pytest.mark.parametrize("gain", [0.98, 0.92, 1.05])
@pytest.mark.parametrize("count", [1, 3])
def test_a_gain_error_is_trimmed_out_and_comes_to_rest(gain, count):
    bench = running(group(*THREE_PV[:count]), 30 * count, kind=lossy(gain))
    bench.set(Target.W, 70e3 * count)
    bench.run(20)
    assert totals(bench, 100) == approx([70 * count] * 100, abs=0.6)
    assert writes(bench, 50) == 0


def test_a_device_that_does_not_follow_is_flagged_and_made_up_for():
    bench = running(group(*THREE_PV), 180, kind=lossy(None), cycles=8)
    assert outputs(bench) == approx([100, 40, 40])
    assert bench.commands["A"].w == approx(60e3)
    assert bench.status.problems == ("not following its command: 'A'",)


def test_a_device_that_runs_through_a_stop_is_disconnected_then_reconnected():
    bench = running(group(*THREE_PV), 180, kind=lossy(None))
    bench.order(Verb.STOP)
    assert totals(bench, 20)[5:] == [0] * 15
    assert bench.commands["A"] == DeviceCommand(on=False, w=0, var=0, stop=True)
    assert bench.commands["B"] == DeviceCommand(w=0, var=0, stop=True)
    bench.order(Verb.START)
    bench.run(10)
    assert (bench.plant.w, bench.commands["A"].on) == (approx(180e3), None)


def test_a_lost_device_counts_at_its_last_output_until_it_reverts():
    reverting = replace(THREE_PV[0], link=Link(revert_s=30, revert_w=10e3))
    bench = running(group(reverting, *THREE_PV[1:]), 180)
    bench.plant.devices["A"].silent = True
    bench.run()
    bench.set(Target.W, 120e3)
    bench.run(5)
    assert outputs(bench) == approx([60, 30, 30])
    assert (bench.status.w.validity, bench.status.health) == (Validity.OLD, Health.WARNING)
    bench.run(30)
    assert outputs(bench)[1:] == approx([55, 55])


def test_a_stop_goes_to_a_lost_device_too():
    bench = running(group(*THREE_PV), 180)
    bench.plant.devices["A"].silent = True
    bench.run(2)
    bench.order(Verb.STOP)
    bench.run()
    assert bench.commands["A"] == DeviceCommand(w=0, var=0, stop=True)


def test_a_stop_frees_loads_unless_they_trip_and_overrides_timers():
    of = group(
        device("free", "load", 30, min_off_s=600),
        device("trips", "load", 40, trip_on_stop=True, min_on_s=600),
        device("bank", "capacitor", kvar=30, min_on_s=600),
        device("battery", "storage", 5),
        care=Care(ramp_w=1e6),
    )
    bench = running(of, -37, 30)
    assert (outputs(bench), bench.plant.var) == ([0, -40, 0, 3], 30e3)
    bench.order(Verb.STOP)
    bench.run()
    assert (outputs(bench), bench.plant.var) == ([-30, 0, 0, 0], 0)


def test_a_start_with_no_set_point_gives_the_devices_back():
    bench = running(group(*VAR_SUPPORT))
    bench.plant.devices["D2"].on = True
    bench.run(2)
    bench.order(Verb.STOP)
    bench.run(2)
    assert (bench.plant.w, bench.plant.var) == (0, 0)
    bench.order(Verb.START)
    bench.run(6)
    assert (bench.plant.w, bench.plant.var) == (100e3, 40e3)
    assert set(bench.commands.values()) == {DeviceCommand()}


def test_a_stuck_switch_is_worked_around():
    class Welded(Bench):
        def deliver(self, simulated, command):
            if simulated.device.name != "D1":
                super().deliver(simulated, command)

    bench = running(group(*LOAD_SHEDDING), -180, kind=Welded, cycles=8)
    assert bench.plant.w == approx(-180e3)
    assert bench.status.problems == ("not following its command: 'D1'",)


@pytest.mark.parametrize(
    ("devices", "kw"),
    [(LOAD_SHEDDING, -185), ([device("D", "load", 30)], -15)],
    ids=["at the end of the continuous range", "halfway between two states"],
)
@pytest.mark.parametrize("method", [m for m in Method if m is not Method.WQ])
def test_a_noisy_command_near_a_threshold_makes_no_chatter(devices, kw, method):
    bench, noise = Bench(group(*devices, method=method)), random.Random(2)
    for _ in range(300):
        bench.set(Target.W, (kw + noise.uniform(-2, 2)) * 1e3)
        bench.run()
    assert bench.switchings <= 1


def test_auto_makes_a_needless_switching_only_after_the_hold_time():
    bench = running(group(*LOAD_SHEDDING, care=Care(hold_s=20)), -180)
    bench.set(Target.W, -200e3)
    assert totals(bench, 19) == approx([-200] * 19)
    assert not bench.plant.devices["D1"].on
    bench.run(3)
    assert bench.plant.devices["D1"].on


@settings(max_examples=60)
@given(
    any_devices(min_on_s=4, min_off_s=3, discharge_s=6, max_operations=4),
    st.sampled_from(Method),
    st.randoms(),
)
def test_every_method_keeps_the_timers_and_the_bounds(devices, method, noise):
    bench = Bench(group(*devices, method=method, care=Care(hold_s=2)))
    changes = {d.name: [] for d in devices}
    for _ in range(40):
        for target, quantity in ((Target.W, Quantity.W), (Target.VAR, Quantity.VAR)):
            span = bench.group.nameplate(quantity)
            bench.set(target, noise.uniform(span.low, span.high))
        before, now = {n: d.on for n, d in bench.plant.devices.items()}, bench.now
        bench.run()
        for listed in devices:
            command = bench.commands.get(listed.name, DeviceCommand())
            assert listed.w_span.clip(command.w or 0) == (command.w or 0)
            assert listed.var_span.clip(command.var or 0) == (command.var or 0)
            assert (command.w or 0) ** 2 + (command.var or 0) ** 2 <= 1.0001 * listed.va_limit**2
            if (on := bench.plant.devices[listed.name].on) != before[listed.name]:
                changes[listed.name].append((now, on))
    for history in changes.values():
        assert len(history) <= 4
        assert all(b - a >= (4 if on else 6) - 1e-6 for (a, on), (b, _) in pairwise(history))


def test_the_count_of_operations_is_forgotten_after_a_day():
    bench = running(group(device("D", "load", 30, max_operations=1)), 0, period_s=3600)
    bench.set(Target.W, -30e3)
    assert totals(bench, 24) == [0] * 22 + [-30] * 2


def test_ramps_and_the_dead_band():
    bench = running(group(*THREE_PV, care=Care(dead_band_w=5e3, ramp_w=20e3)), 250, cycles=0)
    assert totals(bench, 4) == approx([280, 260, 250, 250])
    bench.set(Target.W, 246e3)
    assert totals(bench, 2) == approx([250, 250])
    slow = device("A", "storage", 100, ramp_w=10e3)
    bench = running(group(slow, device("B", "storage", 100)), 60, cycles=1)
    assert outputs(bench) == approx([10, 50])
    bench.run(2)
    assert outputs(bench) == approx([30, 30])


def test_a_limit_caps_the_set_point_and_alone_raises_nothing():
    bench = running(group(THREE_PV[0], device("B", "storage", 20), device("L", "load", 10)))
    bench.set(Target.W_LIMIT, 110e3)
    bench.run(3)
    assert (outputs(bench), bench.status.w.shortfall) == ([100, 0, -10], 0)
    bench.set(Target.W_LIMIT, 40e3)
    bench.set(Target.W, 80e3)
    assert totals(bench, 2) == approx([40, 40])


def test_storage_stops_at_its_limit():
    bench = running(group(device("B", "storage", 36, kwh=1, soc=0.5, soc_min=0.3)), 36, cycles=60)
    assert bench.plant.devices["B"].soc == approx(0.3, abs=2e-3)
    assert bench.status.w.shortfall == approx(36e3, rel=0.01)


def test_utilisation_evens_out_the_use_of_devices():
    of = group(*THREE_PV[:2], method="weighted-percent", weights="utilisation")
    bench = running(of, 100, period_s=3600, cycles=0)
    bench.plant.devices["A"].sun = 0.1
    bench.run(10)
    bench.plant.devices["A"].sun = 1
    bench.run(3)
    a, b = outputs(bench)
    assert (a + b, a > 1.3 * b) == (approx(100), True)


def test_a_forecast_weighs_the_shares():
    bench = Bench(group(*THREE_PV[:2]))
    bench.forecasts = {"A": 90e3, "B": 30e3}
    bench.set(Target.W, 60e3)
    bench.run(2)
    assert outputs(bench) == approx([45, 15])


def test_regrouping_and_restarting_move_nothing():
    bench = running(group(*THREE_PV, *LOAD_SHEDDING[:3]), 130)
    bench.plant.devices["A"].sun = 0.1
    bench.run(40)
    before = outputs(bench)
    assert 0 in before
    bench.group = replace(bench.group, devices=bench.group.devices[::-1])
    bench.memory = regrouped(bench.memory, bench.group)
    bench.run()
    assert outputs(bench) == approx(before)
    kept = json.loads(json.dumps(keepsake(bench.memory, bench.now)))
    bench.memory = restored(bench.group, kept, bench.now)
    for _ in range(5):
        bench.run()
        assert outputs(bench) == approx(before)


@pytest.mark.parametrize(
    ("support", "grid", "w", "var"),
    [
        (Support(WFunction.VOLT_WATT), {"volts_pu": 1.09}, [40, 80], [10, 10]),
        (Support(WFunction.FREQUENCY_WATT), {"hertz": 60.336}, [50, 60], [10, 10]),
        (Support(var_function=VarFunction.VOLT_VAR), {"volts_pu": 1.05}, [60, 60], [-10, 10]),
        (Support(var_function=VarFunction.CONSTANT_PF), {"sun": 0.2}, [20, 100], [5.455, 14.545]),
        (Support(var_function=VarFunction.WATT_PF), {"sun": 0.2}, [20, 100], [0, 20]),
    ],
)
def test_the_cycle_runs_a_function_for_a_device_that_cannot(support, grid, w, var):
    bench = running(group(*THREE_PV[:2], support=support), 120, 20)
    for name, value in grid.items():
        setattr(bench.plant.devices["A"], name, value)
    bench.run(20)
    assert outputs(bench) == approx(w)
    assert [d.var / 1e3 for d in bench.plant.devices.values()] == approx(var, abs=1e-2)
    assert all(command.functions is None for command in bench.commands.values())


def test_a_device_that_can_gets_the_function_around_its_share():
    class Able(Bench):
        def measure(self, simulated):
            return replace(super().measure(simulated), native=frozenset(Function))

    def functions(**support):
        of = group(THREE_PV[0], support=Support(**support))
        return running(of, 40, -30, kind=Able).commands["A"].functions

    curves = functions(w_function=WFunction.VOLT_WATT, var_function=VarFunction.VOLT_VAR)
    assert curves.volt_watt == ((1.06, 100e3), (1.1, 20e3))
    assert curves.volt_var == ((0.92, 10e3), (0.98, -30e3), (1.02, -30e3), (1.08, -40e3))
    assert functions(var_function=VarFunction.CONSTANT_PF).power_factor == -0.8
    assert functions(w_function=WFunction.FREQUENCY_WATT).frequency_watt.slope == 0.05
    steep = functions(var_function=VarFunction.WATT_PF, watt_pf="0:0.5 100:0.5")
    assert dict(steep.watt_var)[40e3] == approx(-30e3)


def test_a_command_that_falls_with_the_sun_is_not_taken_for_a_gain_error():
    of = group(THREE_PV[0], device("B", "storage", 50, kwh=500))
    bench = Bench(of)
    bench.plant.devices["A"].sun = 0
    bench.set(Target.W, -36e3)  # the inverter is asked for 14 kW as its 100 kW vanish
    bench.run(3)
    bench.set(Target.W, 20e3)
    assert totals(bench, 200)[2:] == approx([20] * 198)


def test_a_brief_gleam_does_not_make_storage_give_way_to_full_sun():
    bench = running(group(THREE_PV[0], device("B", "storage", 50, kwh=500)), 60)
    bench.plant.devices["A"].sun = 0.3
    bench.run(20)
    bench.plant.devices["A"].sun = 0.37
    assert totals(bench, 20) == approx([60] * 20, abs=11.01)
