"""What real inverters are reported to do, each as a fault of the simulator."""

import asyncio
import functools
import math
import random
from dataclasses import astuple

import pytest

import adapters.modbus
import hil.servers.modbus
from hil.plant import Plant
from models.faults import InputError
from models.functions import Droop, Functions
from models.process import DeviceCommand
from tests.adapters import field
from tests.adapters.field import command, make_device, on_loop, polls, refusal, until

bench = functools.partial(field.bench, adapters.modbus, hil.servers.modbus)
near = functools.partial(pytest.approx, abs=10)


async def follows(member):
    for w, var in ((6000, 1000), (3000, -2000)):
        await command(member.mailbox, w=w, var=var)
        reading = await polls(member.mailbox, 2)
        assert (reading.w, reading.var) == near((w, var))


@pytest.mark.parametrize(
    "faults",
    [
        "unit-126",
        "base-50000 hangs-at-0",
        "unit-126 base-50000 hangs-at-0",
        "base-0",
        "no-single-fc16 legacy-models",
        "no-fc16",
        "no-fc16 legacy-models",
        "ignores-fc6",
        "refuses-long-reads",
        "cuts-long-reads float-models",
        "other-wmax",
        "other-wmax legacy-models",
        "needs-enable legacy-models",
        "wrong-echo",
        "resets",
    ],
)
@on_loop
async def test_handled_with_no_setting(faults):
    async with bench(make_device(), faults=faults.split()) as pv:
        await follows(pv)


@pytest.mark.parametrize(
    ("fault", "settings"),
    [
        ("drops-long-reads", {"max_read": 20}),
        ("drops-long-reads", {"timeout_s": 0.1, "lost_after": 1}),  # found in the end
        ("needs-enable", {"rewrite_enable": True}),
        ("no-fc16", {"write_function": 6}),
        ("ignores-fc6", {"write_function": 16}),
        ("", {"base_address": 1000, "unit": 7}),
        ("", {"invert_var": True}),
    ],
)
@on_loop
async def test_handled_with_a_setting(fault, settings):
    async with bench(make_device(**settings), faults=[fault]) as pv:
        await follows(pv)
        assert pv.simulated.var == near(-2000)


@on_loop
async def test_a_pause_between_requests():
    async with bench(make_device(pause_s=0.052, timeout_s=30), faults=["needs-pause"]) as pv:
        await command(pv.mailbox, w=3000)
        assert pv.simulated.w_order == near(3000)


@on_loop
async def test_a_device_that_needs_its_enable_again_is_found_out():
    async with bench(make_device(response_s=0.5), faults=["needs-enable"]) as pv:
        await command(pv.mailbox, w=3000)
        await until(lambda: pv.mailbox.state.reading.w == near(3000))
        await command(pv.mailbox, w=5000)
        assert pv.simulated.w_order == near(5000)


@on_loop
async def test_a_device_that_does_not_follow_is_not_written_for_ever():
    async with bench(make_device(response_s=0.02), faults=["does-not-follow"]) as pv:
        await command(pv.mailbox, w=3000)
        await until(lambda: pv.unit.writes > 1)
        await polls(pv.mailbox, 2)
        before = pv.unit.writes
        assert (await polls(pv.mailbox, 5)).w == near(10_000)  # what the cycle compensates from
        await command(pv.mailbox, w=2000)
        assert pv.unit.writes == before + 1


@pytest.mark.parametrize("faults", ["", "refuses-long-reads"])
@on_loop
async def test_a_value_is_never_paired_with_the_wrong_scale_factor(faults):
    device = make_device(available_w=7000)
    async with bench(device, faults=["moving-scale", faults], period=0.005) as pv:
        exponents = set()
        for _ in range(40):
            assert (await polls(pv.mailbox)).w == near(7000)
            exponents.add(pv.unit.registers["701.W_SF"])
        assert len(exponents) == 2


@on_loop
async def test_a_control_is_rewritten_when_its_scale_factor_moves():
    async with bench(make_device()) as pv:
        await command(pv.mailbox, w=500)
        pv.unit.registers["704.WMaxLimPct_SF"] = -1  # what was 5 % now reads as 50 %
        await until(lambda: pv.unit.registers["704.WMaxLimPct"] == 5)


@pytest.mark.parametrize("family", ["", "legacy-models", "float-models"])
@on_loop
async def test_night_values_are_no_output_and_not_minus_32768(family):
    async with bench(make_device(), faults=["night", family]) as pv:
        reading = await polls(pv.mailbox)
        assert (reading.w, reading.var, reading.hertz, reading.volts_pu) == (0, 0, None, None)
        await command(pv.mailbox, w=4000)
        pv.faults.discard("night")
        await until(lambda: pv.mailbox.state.reading.w == near(4000))


@on_loop
async def test_a_missing_value_by_day_is_unknown_and_not_zero():
    async with bench(make_device()) as pv:
        await polls(pv.mailbox, 2)
        pv.unit.registers["701.W"] = None
        assert (await polls(pv.mailbox)).w is None


@on_loop
async def test_a_fault_state_is_an_alarm():
    async with bench(make_device()) as pv:
        await polls(pv.mailbox, 2)
        pv.unit.registers.fill(701, {"InvSt": 6, "Alrm": 1})
        assert (await polls(pv.mailbox)).alarm == "it reports a fault: ground_fault"


@on_loop
async def test_a_command_is_put_right_after_a_reboot_or_another_master(caplog):
    async with bench(make_device()) as pv:
        await command(pv.mailbox, w=3000)
        pv.unit.reboot()
        await until(lambda: pv.simulated.w_order == near(3000))
        await polls(pv.mailbox, 2)
        pv.unit.registers["704.WMaxLimPct"] = 30.5
        await until(lambda: pv.unit.registers["704.WMaxLimPct"] == 30)
    assert caplog.text.count("no longer holds its command") == 1


@on_loop
async def test_models_that_move_are_found_again_before_any_write():
    async with bench(make_device()) as pv:
        await command(pv.mailbox, w=3000)
        pv.faults.add("legacy-models")
        pv.unit.reboot()
        await until(lambda: pv.unit.registers["123.WMaxLimPct"] == 30)
        await until(lambda: pv.mailbox.state.reading.w == near(3000))


@on_loop
async def test_a_device_that_rounds_is_left_alone():
    async with bench(make_device(), faults=["rounds"]) as pv:
        await command(pv.mailbox, w=3333)
        await polls(pv.mailbox, 4)
        assert (pv.unit.writes, pv.simulated.w) == (1, near(3300))


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("ignores-writes", "does not read back"), ("refuses-writes", "Modbus exception 4")],
)
@on_loop
async def test_a_stop_that_is_not_held_is_not_confirmed_and_is_retried(fault, reason):
    async with bench(make_device(timeout_s=0.2), faults=[fault]) as pv:
        await until(lambda: pv.mailbox.answering)
        pv.mailbox.post(DeviceCommand(w=0, stop=True))
        await until(lambda: reason in pv.mailbox.state.fault)
        assert not pv.mailbox.confirmed
        pv.faults.clear()
        await until(lambda: pv.mailbox.confirmed)
        assert pv.simulated.w_order == 0


@on_loop
async def test_what_a_device_lacks_is_refused_and_the_rest_is_done():
    async with bench(make_device(), faults=["legacy-models"], online=False) as pv:
        pv.unit.registers["123.VArPct_SF"] = None
        assert "no control for var" in await refusal(pv.mailbox, w=2000, var=500)
        assert pv.simulated.w_order == near(2000)
        await command(pv.mailbox, w=0, var=0, stop=True)


@pytest.mark.parametrize("fault", ["silent", "nonsense", "late"])
@on_loop
async def test_a_failing_device_is_lost_delays_nobody_and_comes_back(fault):
    async with bench(make_device(timeout_s=0.1), make_device("D2")) as (bad, good):
        bad.faults.add(fault)
        bad.mailbox.post(DeviceCommand(w=1000))
        await command(good.mailbox, w=2000)
        await until(lambda: not bad.mailbox.state.online)
        assert bad.mailbox.state.reading.w == near(10_000)
        bad.faults.clear()
        await until(lambda: bad.mailbox.confirmed and bad.mailbox.state.online)
        assert bad.simulated.w_order == near(1000)


@on_loop
async def test_a_device_that_starts_late_gets_the_newest_command():
    device = make_device()
    plant = Plant([device])
    async with field.linked(adapters.modbus, device) as (mailbox,):
        mailbox.post(DeviceCommand(w=9000))
        await until(lambda: "connection refused" in mailbox.state.fault)
        mailbox.post(DeviceCommand(w=1000))
        async with hil.servers.modbus.serve(plant.devices.values()) as units:
            await until(lambda: mailbox.confirmed == 2)
            assert (units["D1"].writes, plant.devices["D1"].w_order) == (1, near(1000))
        await until(lambda: not mailbox.state.online)


@on_loop
async def test_units_behind_one_address_share_its_only_connection():
    address = field.free_address()
    devices = [make_device(f"D{unit}", address=address, unit=unit) for unit in (1, 2, 3)]
    async with bench(*devices, faults=["one-connection"]) as members:
        await asyncio.gather(*(command(m.mailbox, w=1000 * n) for n, m in enumerate(members)))
        assert [member.simulated.w_order for member in members] == near([0, 1000, 2000])


@on_loop
async def test_another_listed_device_is_never_taken_for_a_missing_one():
    address = field.free_address()
    missing, there = make_device(address=address), make_device("D2", address=address, unit=126)
    async with (
        hil.servers.modbus.serve(Plant([there]).devices.values()),
        field.linked(adapters.modbus, missing, there) as mailboxes,
    ):
        await polls(mailboxes[1], 20)
        assert mailboxes[0].state.reading is None


@pytest.mark.parametrize("address", ["192.0.2.1:502", "0.0.0.0:5020", "inverter.example:502"])
@on_loop
async def test_the_simulator_binds_only_loopback(address):
    with pytest.raises(InputError, match="loopback only"):
        async with hil.servers.modbus.serve(Plant([make_device(address=address)]).devices.values()):
            pass


@on_loop
async def test_a_stop_from_before_a_restart_is_lifted_though_the_device_was_away():
    device = make_device()
    plant = Plant([device])
    async with hil.servers.modbus.serve(plant.devices.values()):
        async with field.linked(adapters.modbus, device) as (mailbox,):
            await command(mailbox, w=0, stop=True)
        async with field.linked(adapters.modbus, device) as (mailbox,):
            mailbox.post(DeviceCommand(w=0, stop=True))
            await command(mailbox)
        assert plant.devices["D1"].w_order is None


@pytest.mark.parametrize("family", ["", "legacy-models", "float-models"])
@on_loop
async def test_registers_full_of_garbage_never_end_the_link(family):
    generator = random.Random(family)
    curve = ((0.9, 4000), (1.1, 0))
    functions = Functions(curve, Droop(60, 0.1, 0.05), curve, 0.9, ((0, 0), (5000, 100)))
    device = make_device(kind="storage", revert_s=30, revert_w=0, lost_after=1)
    async with bench(device, faults=[family], period=0.002) as battery:
        registers = battery.unit.registers
        headers = {f.offset for name, f in registers.fields.items() if name[-3:] == ".ID"}
        for _ in range(60):
            for _ in range(150):
                at = 2 * generator.randrange(2, len(registers.data) // 2)
                word = generator.choice([0, 1, 9, 0x7FFF, 0x8000, 0xFFFF, 0xFFF7, 300])
                if not {at, at - 2} & headers or generator.random() < 0.05:
                    registers.data[at : at + 2] = word.to_bytes(2)
            battery.unit.store = lambda *_: None
            battery.unit._measure = battery.unit._follow = lambda: None
            battery.mailbox.post(
                DeviceCommand(
                    on=generator.choice([None, True, False]),
                    w=generator.choice([None, 0, -9999, 5000]),
                    var=generator.choice([None, 0, -4000]),
                    functions=generator.choice([None, functions]),
                )
            )
            await asyncio.sleep(0.005)
            reading = battery.mailbox.state.reading
            assert all(math.isfinite(v) for v in astuple(reading) if isinstance(v, float))
            if generator.random() < 0.3:
                battery.mailbox.on_command.__self__._driver.on_lost()
        del battery.unit.store, battery.unit._measure, battery.unit._follow
        battery.unit.reboot()
        await command(battery.mailbox, on=True, w=-2000)
        await until(lambda: battery.simulated.w == near(-2000))
