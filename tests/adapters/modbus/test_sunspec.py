"""SunSpec devices that behave, with pysunspec2's client as the witness."""

import asyncio
import functools
import logging
import math
import random

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

import adapters.modbus
import hil.servers.modbus
from models.device import Control
from models.functions import Droop, Function, Functions
from models.process import DeviceCommand
from tests.adapters import field
from tests.adapters.field import command, make_device, on_loop, polls, refusal, until

bench = functools.partial(field.bench, adapters.modbus, hil.servers.modbus)
near = functools.partial(pytest.approx, abs=5)
families = pytest.mark.parametrize(
    "faults", [(), ("legacy-models",), ("float-models",)], ids=["700", "100", "float"]
)


async def witness(member):
    """The device's models as pysunspec2 reads them."""

    def scan():
        at = member.mailbox.device.link.endpoint
        client = SunSpecModbusClientDeviceTCP(1, at.host, at.port, timeout=20)
        client.scan()
        client.close()
        return {number: models[0] for number, models in client.models.items()}

    return await asyncio.to_thread(scan)


@families
@on_loop
async def test_measures_and_writes_nothing_without_a_command(faults):
    async with bench(make_device(available_w=8000), faults=faults) as pv:
        pv.simulated.volts_pu, pv.simulated.hertz = 1.04, 59.9
        reading = await polls(pv.mailbox, 3)
        assert (reading.w, reading.var, reading.on) == (near(8000), 0, True)
        assert reading.volts_pu == pytest.approx(1.04, abs=1e-3)
        assert reading.hertz == pytest.approx(59.9)
        assert (reading.w_step, reading.var_step) == pytest.approx((1, 0.4))
        assert reading.available_w is None
        assert pv.unit.writes == 0


@on_loop
async def test_model_704_holds_the_command():
    async with bench(make_device()) as pv:
        await command(pv.mailbox, w=2500, var=-1000)
        controls = (await witness(pv))[704]
        assert (controls.WMaxLimPct.cvalue, controls.WMaxLimPctEna.value) == (25, 1)
        assert (controls.VarSetPct.cvalue, controls.VarSetEna.value) == (-25, 1)
        assert controls.VarSetMod.value == 1
        reading = await polls(pv.mailbox, 2)
        assert (reading.w, reading.var) == near((2500, -1000))


@on_loop
async def test_models_123_and_124_hold_the_command():
    pv, battery = make_device(), make_device(kind="storage")
    async with bench(pv, faults=["legacy-models"]) as member:
        await command(member.mailbox, w=2500, var=1000)
        controls = (await witness(member))[123]
        assert (controls.WMaxLimPct.cvalue, controls.WMaxLim_Ena.value) == (25, 1)
        assert (controls.VArMaxPct.cvalue, controls.VArPct_Ena.value) == (25, 1)
        assert controls.VArPct_Mod.value == 2
    async with bench(battery, faults=["legacy-models"]) as member:
        await command(member.mailbox, w=-3000)
        storage = (await witness(member))[124]
        assert (storage.InWRte.cvalue, storage.OutWRte.cvalue) == (30, -30)
        assert storage.StorCtl_Mod.value == 3


@families
@on_loop
async def test_storage_runs_both_ways(faults):
    device = make_device(kind="storage", charge_w=5000, capacity_wh=1e7, soc=0.4)
    async with bench(device, faults=faults) as battery:
        for w in (7000, -4000, 0):
            await command(battery.mailbox, w=w)
            reading = await polls(battery.mailbox, 2)
            assert (reading.w, reading.soc) == (near(w), pytest.approx(0.4, abs=1e-3))


@families
@on_loop
async def test_a_new_value_is_one_write_and_a_steady_one_is_none(faults):
    async with bench(make_device(), faults=faults) as pv:
        await command(pv.mailbox, w=5000, var=500)
        before = pv.unit.writes
        await command(pv.mailbox, w=4000, var=500)
        await command(pv.mailbox, w=4000.2, var=500)
        await polls(pv.mailbox, 4)
        assert pv.unit.writes == before + 1


@families
@on_loop
async def test_lifts_only_what_it_imposed(faults):
    async with bench(make_device(), faults=faults) as pv:
        await command(pv.mailbox)
        assert pv.unit.writes == 0
        await command(pv.mailbox, w=1000, var=1000)
        await command(pv.mailbox, var=1000)
        assert (pv.simulated.w_order, pv.simulated.var_order) == (None, near(1000))
        await command(pv.mailbox)
        assert pv.simulated.var_order is None
        pv.unit.registers["704.WMaxLimPctEna"] = pv.unit.registers["123.WMaxLim_Ena"] = 1
        before = pv.unit.writes
        await polls(pv.mailbox, 3)
        assert pv.unit.writes == before  # someone else's limit


@families
@on_loop
async def test_connects_and_disconnects(faults):
    async with bench(make_device(), faults=faults) as pv:
        for on in (False, True):
            await command(pv.mailbox, on=on)
            reading = await polls(pv.mailbox, 2)
            assert (reading.on, reading.w) == (on, near(10_000 * on))


@on_loop
async def test_a_meter_is_read_and_takes_no_command():
    meter = make_device("M", "meter", rated_w=0, rated_var=0, invert_w=True)
    async with bench(meter, make_device()) as (member, _):
        await until(lambda: member.mailbox.state.reading.w == near(10_000))
        assert "no control for var" in await refusal(member.mailbox, var=100)


@on_loop
async def test_reverts_to_the_safe_value_but_not_from_a_stop():
    device = make_device(revert_s=1, revert_w=2000)
    async with bench(device) as pv:
        await command(pv.mailbox, w=6000)
        controls = (await witness(pv))[704]
        assert (controls.WMaxLimPctRvrtTms.value, controls.WMaxLimPctRvrt.cvalue) == (1, 20)
        before = pv.unit.writes
        await until(lambda: pv.unit.writes > before)  # the refresh
        pv.simulated.silent = True
        await until(lambda: pv.simulated.w == near(2000))
        pv.simulated.silent = False
        await command(pv.mailbox, w=0, var=0, stop=True)
        controls = (await witness(pv))[704]
        assert (controls.WMaxLimPctRvrtTms.value, controls.VarSetRvrtTms.value) == (0, 0)
        assert (controls.WMaxLimPct.value, controls.WMaxLimPctEna.value) == (0, 1)


@on_loop
async def test_warns_of_a_device_that_can_only_revert_to_full_output(caplog):
    async with bench(make_device(revert_s=30, revert_w=0), faults=["legacy-models"]) as pv:
        await command(pv.mailbox, w=6000)
        assert pv.unit.registers["123.WMaxLimPct_RvrtTms"] == 30
    assert "full output" in caplog.text


@on_loop
async def test_a_timer_that_was_left_running_is_stopped():
    async with bench(make_device(), faults=["legacy-models"]) as pv:
        pv.unit.registers["123.WMaxLimPct_RvrtTms"] = 60
        await command(pv.mailbox, w=0, stop=True)
        assert pv.unit.registers["123.WMaxLimPct_RvrtTms"] == 0


VOLT_VAR = ((0.92, 4000), (0.98, 0), (1.02, 0), (1.08, -4000))
TAN = math.tan(math.acos(0.95))


@pytest.mark.parametrize("faults", [(), ("legacy-models",)], ids=["700", "100"])
@pytest.mark.parametrize(
    ("functions", "w", "var"),
    [
        (Functions(volt_var=VOLT_VAR), 8000, -2000),
        (Functions(volt_watt=((1.04, 10_000), (1.06, 2000))), 6000, 0),
        (Functions(frequency_watt=Droop(60, 0.1, 0.05)), 7000, 0),
        (Functions(power_factor=0.95), 8000, 8000 * TAN),
        (Functions(power_factor=-0.95), 8000, -8000 * TAN),
        (Functions(watt_var=((2000, 0), (8000, -8000 * TAN))), 8000, -8000 * TAN),
    ],
)
@on_loop
async def test_a_device_runs_its_own_functions(faults, functions, w, var):
    async with bench(make_device(), faults=faults) as pv:
        assert pv.mailbox.state.reading.native == frozenset(Function)
        pv.simulated.volts_pu, pv.simulated.hertz = 1.05, 60.4
        await command(pv.mailbox, w=8000, var=100)
        await command(pv.mailbox, w=8000, functions=functions)
        await until(lambda: (pv.simulated.w, pv.simulated.var) == near((w, var)))
        before = pv.unit.writes
        await polls(pv.mailbox, 2)
        assert pv.unit.writes == before
        await command(pv.mailbox, w=8000)
        assert (pv.simulated.w_order, pv.simulated.var_order) == (near(8000), None)


@on_loop
async def test_curves_are_where_pysunspec2_finds_them():
    functions = Functions(volt_var=VOLT_VAR, frequency_watt=Droop(60, 0.036, 0.05))
    expected = [(92, 100), (98, 0), (102, 0), (108, -100)]
    async with bench(make_device()) as pv:
        await command(pv.mailbox, functions=functions)
        models = await witness(pv)
        curve, droop = models[705].Crv[0], models[711].Ctl[0]
        assert [(p.V.cvalue, p.Var.cvalue) for p in curve.Pt[:4]] == expected
        assert (curve.ActPt.value, curve.DeptRef.value, models[705].Ena.value) == (4, 1, 1)
        assert (droop.DbOf.cvalue, droop.KUf.cvalue) == (0.036, 0.05)
    async with bench(make_device(), faults=["legacy-models"]) as pv:
        await command(pv.mailbox, functions=functions)
        model = (await witness(pv))[126]
        assert (model.ActCrv.value, model.ModEna.value) == (2, 1)  # the first is read-only
        curve = model.curve[1]
        assert (curve.V4.cvalue, curve.VAr4.cvalue, curve.DeptRef.value) == (108, -100, 2)


@on_loop
async def test_a_curve_that_is_too_long_is_refused():
    curve = tuple((0.9 + n / 100, 0) for n in range(11))
    async with bench(make_device()) as pv:
        reason = await refusal(pv.mailbox, w=500, functions=Functions(volt_var=curve))
        assert "11 points" in reason
        assert pv.simulated.w_order == near(500)


@on_loop
async def test_the_trace_decodes_traffic(caplog):
    caplog.set_level(logging.DEBUG, "gateway.trace.modbus")
    async with bench(make_device()) as pv:
        await command(pv.mailbox, w=2500)
    assert "unit 1: FC3 read holding 40000, 2 long -> 21365 28243" in caplog.text
    assert "= 1 2500 -> done" in caplog.text


@families
@pytest.mark.parametrize(
    ("kind", "settings"),
    [("pv", {}), ("storage", {"invert_w": True}), ("load", {"control": Control.CONTINUOUS})],
)
@on_loop
async def test_any_run_of_commands_ends_as_commanded(faults, kind, settings):
    """Most of these go out by the shortcut, and some replace a command that is in flight."""
    device, generator = make_device(kind=kind, **settings), random.Random(704)
    async with bench(device, faults=faults) as member:
        w = var = 0.0
        for _ in range(40):
            for _ in range(generator.choice([1, 1, 1, 2])):
                if generator.random() < 0.7:
                    w = generator.uniform(device.w_span.low, device.w_span.high)
                if generator.random() < 0.4:
                    var = generator.choice([None, 0.0, generator.uniform(-4000, 4000)])
                member.mailbox.post(DeviceCommand(w=w, var=var))
                await asyncio.sleep(0)
            await until(lambda: member.mailbox.confirmed == member.mailbox.serial)
            orders = member.simulated.w_order, member.simulated.var_order
            assert orders == pytest.approx((w, var), abs=0.51)


@on_loop
async def test_a_new_value_leaves_before_the_loop_turns():
    async with bench(make_device(), period=1e9) as pv:
        await command(pv.mailbox, w=5000)
        sent = []
        pv.mailbox.on_command.__self__._driver.caller.line._send = sent.append
        pv.mailbox.post(DeviceCommand(w=2500))
        assert [frame[-4:] for frame in sent] == [bytes([0, 1]) + (2500).to_bytes(2)]


@on_loop
async def test_a_poll_gives_way_to_a_command_but_only_once():
    async with bench(make_device(), period=0.5) as pv:
        await command(pv.mailbox, w=5000)
        before = await polls(pv.mailbox)
        read, store, requests = pv.unit.read, pv.unit.store, []

        def read_under_commands(table, address, count):
            requests.append(address)
            if address == requests[0]:  # where each poll begins
                pv.mailbox.post(DeviceCommand(w=100.0 * len(requests)))
            return read(table, address, count)

        def note_write(*arguments):
            requests.append("write")
            store(*arguments)

        pv.unit.read, pv.unit.store = read_under_commands, note_write
        await until(lambda: pv.mailbox.state.reading is not before)
        pv.unit.read = read
        await until(lambda: pv.mailbox.confirmed == pv.mailbox.serial)
        assert requests[1] == "write"
        assert requests.count(requests[0]) == 2
        assert pv.simulated.w_order == near(pv.mailbox.command.w)


@pytest.mark.parametrize("fault", ["ignores-writes", "refuses-writes"])
@on_loop
async def test_a_device_that_stops_taking_values_is_not_confirmed(fault):
    async with bench(make_device(timeout_s=0.2)) as pv:
        await command(pv.mailbox, w=5000)
        pv.faults.add(fault)
        assert "its limit" in await refusal(pv.mailbox, w=1000)
