"""RTU on a pty pair and over TCP, with mbpoll (libmodbus) as a second master."""

import asyncio
import functools
import shutil

import pytest

import adapters.modbus
import hil.servers.modbus
from adapters.mailbox import Mailbox
from adapters.modbus._framing import make_line
from hil.plant import Plant
from hil.servers import modbus_wire
from models.faults import InputError
from models.link import Framing, Link
from scl.point_maps import load_point_map
from tests.adapters import field
from tests.adapters.field import command, make_device, on_loop, polls, until

bench = functools.partial(field.bench, adapters.modbus, hil.servers.modbus)
near = functools.partial(pytest.approx, abs=5)


@pytest.fixture(params=["serial", "tcp"])
def wire(request, tmp_path):
    if request.param == "serial":
        return {"address": str(tmp_path / "tty"), "baud": 115200}
    return {"address": field.free_address(), "framing": Framing.RTU}


@on_loop
async def test_sunspec_and_mapped_units_share_a_line(wire):
    relay = {"protocol": "modbus", "point_map": load_point_map("metered-relay", ".")}
    devices = make_device(unit=1, **wire), make_device("L", "load", unit=2, **relay, **wire)
    async with bench(*devices) as (pv, load):
        await asyncio.gather(command(pv.mailbox, w=4000), command(load.mailbox, on=False))
        assert (await polls(pv.mailbox, 2)).w == near(4000)
        assert (await polls(load.mailbox, 2)).w == 0


@on_loop
async def test_a_dead_unit_gets_few_turns_and_short_ones(wire):
    devices = [make_device(f"D{n}", unit=n, timeout_s=0.3, lost_after=1, **wire) for n in (1, 2)]
    async with bench(*devices) as (dead, live):
        await until(lambda: dead.mailbox.state.online)
        tries, fail = [], dead.mailbox.fail
        dead.mailbox.fail = lambda reason: (tries.append(reason), fail(reason))
        dead.simulated.silent = True
        await until(lambda: tries)
        await polls(live.mailbox, 10)
        assert len(tries) < 6  # polled in turn, it would have had ten
        await command(live.mailbox, w=1000)
        dead.simulated.silent = False
        await until(lambda: dead.mailbox.state.online)


@on_loop
async def test_a_late_reply_does_not_answer_the_next_request(wire, monkeypatch):
    monkeypatch.setattr(modbus_wire, "LATE_S", 0.35)
    mapped = {"protocol": "modbus", "point_map": load_point_map("meter", ".")}
    device = make_device("M", "pv", timeout_s=0.2, lost_after=2, **mapped, **wire)
    async with bench(device) as meter:
        meter.faults.add("late")
        await until(lambda: not meter.mailbox.state.online)  # or it would seem to answer each retry


def test_a_reply_is_found_behind_noise_and_another_units_frame():
    framing = make_line([Link(address="/dev/null")]).framing
    assert framing.frame(17, bytes.fromhex("03006b0003")).hex() == "1103006b00037687"
    reply = bytes.fromhex("110306ae415652434049ad")  # the pair in the Modbus tutorials
    assert framing.feed(b"\x11\x03\xff" + bytes.fromhex("0a8102b053") + reply[:4]) is None
    assert framing.feed(reply[4:]) == reply[1:-2]


@on_loop
async def test_an_unplugged_port_is_opened_again(tmp_path):
    device = make_device(address=str(tmp_path / "tty"), baud=115200)
    async with field.linked(adapters.modbus, device) as (mailbox,):
        for _ in range(2):
            await until(lambda: not mailbox.state.online and "cannot open" in mailbox.state.fault)
            async with hil.servers.modbus.serve(Plant([device]).devices.values()):
                await until(lambda: mailbox.state.online)


def test_devices_on_one_line_must_agree_on_it():
    devices = [make_device(f"D{n}", address="/dev/null", unit=n, baud=9600 * n) for n in (1, 2)]
    with pytest.raises(InputError, match="the same baud"):
        adapters.modbus.connect(map(Mailbox, devices), 1)


@on_loop
async def test_the_simulator_never_replaces_a_file(tmp_path):
    (port := tmp_path / "tty").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        async with hil.servers.modbus.serve(
            Plant([make_device(address=str(port))]).devices.values()
        ):
            pass
    assert port.read_text() == "mine"


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="needs mbpoll")
@on_loop
async def test_mbpoll_reads_over_rtu_what_the_link_wrote(tmp_path):
    inverter = {"protocol": "modbus", "point_map": load_point_map("inverter", ".")}
    device = make_device(kind="storage", address=str(tmp_path / "tty"), unit=9, **inverter)
    async with hil.servers.modbus.serve(Plant([device]).devices.values()):
        async with field.linked(adapters.modbus, device) as (mailbox,):
            await command(mailbox, w=-7000)
        options = "-m rtu -P none -b 9600 -a 9 -0 -r 0 -t 4:int -B -1 -o 10"
        mbpoll = await asyncio.create_subprocess_exec(
            "mbpoll", *options.split(), device.link.address, stdout=asyncio.subprocess.PIPE
        )
        assert (await mbpoll.communicate())[0].split()[-2:] == [b"[0]:", b"-7000"]
