"""The DNP3 master against our simulator, which can misbehave on demand."""

import asyncio
import functools
import logging
import random

import pytest
from py1815 import link

import adapters.dnp3
import hil.servers.dnp3
from models.process import DeviceCommand
from scl.point_maps import load_point_map
from tests.adapters import field
from tests.adapters.field import command, on_loop, polls, refusal, until

bench = functools.partial(field.bench, adapters.dnp3, hil.servers.dnp3)
make_device = functools.partial(field.make_device, protocol="dnp3")


@pytest.mark.parametrize(
    ("fault", "settings"),
    [
        ("", {}),
        ("", {"limit_point": 87, "unit": 10, "master": 3, "unsolicited": True}),
        ("no-ranges", {}),
        ("resets", {}),
        ("needs-select", {"select_first": True}),
    ],
)
@on_loop
async def test_limits_and_lifts(fault, settings):
    async with bench(make_device(**settings), faults=[fault]) as pv:
        assert pv.unit.writes == 0
        await command(pv.mailbox, w=2500, var=-1000)
        reading = await polls(pv.mailbox, 2)
        assert (reading.w, reading.var, reading.on, reading.w_step) == (2500, -1000, True, 10)
        assert (reading.hertz, reading.volts_pu) == pytest.approx((60, 1))
        await command(pv.mailbox)
        assert (pv.simulated.w_order, pv.simulated.var_order) == (None, None)


@on_loop
async def test_storage_charges_in_percent_of_its_charging_rating():
    device = make_device(kind="storage", charge_w=5000, soc=0.25)
    async with bench(device) as battery:
        await command(battery.mailbox, w=-2500)
        assert battery.unit.held[device.link.points.outputs["w"].point] == -500
        reading = await polls(battery.mailbox, 2)
        assert (reading.w, reading.soc) == (-2500, 0.25)


@on_loop
async def test_a_new_value_is_one_control_and_a_steady_one_is_none():
    async with bench(make_device()) as pv:
        await command(pv.mailbox, w=5000, on=True)
        assert pv.unit.writes == 2  # the value and its enable: it is connected already
        await command(pv.mailbox, w=4000, on=True)
        await polls(pv.mailbox, 3)
        assert pv.unit.writes == 3


@on_loop
async def test_an_unknown_outcome_is_read_back_and_not_repeated():
    async with bench(make_device(timeout_s=0.2)) as pv:
        await command(pv.mailbox, w=5000)
        pv.faults.add("loses-control-answers")
        await command(pv.mailbox, w=1000)
        assert (pv.unit.writes, pv.simulated.w_order) == (3, 1000)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("local", "LOCAL"), ("needs-select", "NO_SELECT"), ("ignores-writes", "read back")],
)
@on_loop
async def test_a_control_that_fails_is_refused_and_retried(fault, reason):
    async with bench(make_device(timeout_s=0.3), faults=[fault]) as pv:
        assert reason in await refusal(pv.mailbox, w=0, stop=True)
        pv.faults.clear()
        await until(lambda: pv.mailbox.confirmed)
        assert pv.simulated.w_order == 0


@on_loop
async def test_a_flagged_value_is_no_value():
    async with bench(make_device()) as pv:
        pv.faults.add("flags-offline")
        reading = await polls(pv.mailbox)
        assert (reading.w, reading.alarm) == (None, "it flags its power measurement: offline")


@on_loop
async def test_a_restart_brings_an_integrity_poll_and_the_command(caplog):
    caplog.set_level(logging.DEBUG, "gateway.trace.dnp3")
    async with bench(make_device()) as pv:
        await command(pv.mailbox, w=3000)
        pv.unit.reboot()
        await until(lambda: pv.simulated.w_order == 3000)
    assert caplog.text.count("READ integrity") == 2
    assert "DIRECT_OPERATE analog_output 88 = 300 -> IIN 0000 g41v1[88] status 0" in caplog.text


@pytest.mark.parametrize("fault", ["silent", "nonsense"])
@on_loop
async def test_outstations_share_a_link_and_one_may_fail(fault):
    address = field.free_address()
    devices = [make_device(f"D{n}", address=address, unit=n, timeout_s=0.1) for n in (10, 11, 12)]
    async with bench(*devices) as (bad, *good):
        bad.faults.add(fault)
        bad.mailbox.post(DeviceCommand(w=500))
        await asyncio.gather(command(good[0].mailbox, w=1000), command(good[1].mailbox, w=2000))
        assert [member.simulated.w_order for member in good] == [1000, 2000]
        await until(lambda: not bad.mailbox.state.online)
        bad.faults.clear()
        await until(lambda: bad.mailbox.confirmed)
        assert bad.simulated.w_order == 500


@on_loop
async def test_reversion_is_refreshed_and_a_stop_has_none():
    device = make_device(revert_s=1)
    timer = device.link.points.outputs["limit"].timer
    async with bench(device) as pv:
        await command(pv.mailbox, w=3000)
        assert pv.unit.held[timer] == 1
        before = pv.unit.writes
        await until(lambda: pv.unit.writes > before)
        await command(pv.mailbox, w=0, stop=True)
        assert (pv.unit.held[timer], pv.simulated.w_order) == (0, 0)


@pytest.mark.parametrize(("kind", "name"), [("capacitor", "capacitor-bank"), ("pv", "ieee-1815.2")])
@on_loop
async def test_switches(kind, name):
    async with bench(make_device(kind=kind, point_map=load_point_map(name, "."))) as member:
        for on in (True, False, True):
            await command(member.mailbox, on=on)
            assert member.simulated.on is on
            assert (await polls(member.mailbox)).on is on


@on_loop
async def test_well_framed_garbage_never_ends_the_link():
    generator = random.Random(1815)
    async with bench(make_device(timeout_s=0.02, unsolicited=True), period=0.002) as pv:
        receive, answers = pv.unit.session.receive, []

        def garble(data):
            answer = b""
            for frame in link.FrameReader().feed(receive(data)):
                payload = bytearray(frame.payload)
                if len(payload) > 3 and generator.random() < 0.4:
                    payload[generator.randrange(3, len(payload))] = generator.randrange(256)
                answer += link.build(frame.control, frame.destination, frame.source, payload)
            answers.append(answer)
            pv.mailbox.post(DeviceCommand(w=generator.choice([None, 0, 1000, 2000])))
            return answer

        pv.unit.session.receive = garble
        await until(lambda: len(answers) > 200)
        pv.unit.session.receive = receive
        pv.unit.reboot()
        await command(pv.mailbox, w=4000)
        await until(lambda: pv.mailbox.state.reading.w == 4000)
