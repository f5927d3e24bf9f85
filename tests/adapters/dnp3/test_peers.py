"""The DNP3 master against outstations that are not ours: opendnp3 and dnp3py."""

import functools
import subprocess
from pathlib import Path

import dnp3.mesa
import opendnp3
import pytest
from dnp3.mesa.outstation import create_mesa_outstation

import adapters.dnp3
from adapters.mailbox import Mailbox
from models.faults import InputError
from models.process import DeviceCommand
from scl.point_maps import load_point_map
from tests.adapters import field
from tests.adapters.dnp3.opendnp3_outstation import outstations
from tests.adapters.field import command, on_loop, polls, refusal, until

linked = functools.partial(field.linked, adapters.dnp3)
make_device = functools.partial(field.make_device, protocol="dnp3", unit=10, timeout_s=5)


@on_loop
async def test_measures_and_commands_opendnp3():
    device = make_device(kind="storage")
    with outstations(device.link.endpoint, 10) as (outstation,):
        async with linked(device) as (mailbox,):
            reading = await polls(mailbox)
            assert (reading.w, reading.var, reading.soc, reading.on) == (9000, -300, 0.625, True)
            assert (reading.hertz, reading.volts_pu) == (pytest.approx(59.98), None)
            assert outstation.controls == []
            await command(mailbox, w=-5000, var=2000)  # of its own 20 kW and 8 kvar
            await command(mailbox, w=-5000, var=2000, on=False)
            await polls(mailbox, 2)
            assert outstation.controls == [
                *[(-250, 93), ("LATCH_ON", 18), (250, 203), ("LATCH_ON", 27)],
                *[("LATCH_ON", 2), ("LATCH_OFF", 5)],
            ]


@on_loop
async def test_select_before_operate_and_a_refusal():
    device = make_device(select_first=True)
    with outstations(device.link.endpoint, 10) as (outstation,):
        async with linked(device) as (mailbox,):
            await command(mailbox, w=5000)
            assert outstation.controls == [
                ("select", 88),
                (250, 88),
                ("select", 17),
                ("LATCH_ON", 17),
            ]
            outstation.status = opendnp3.CommandStatus.BLOCKED
            assert "analog_output 88 answers BLOCKED" in await refusal(mailbox, w=1000)


@on_loop
async def test_flags_and_an_unsolicited_response_between_rare_polls():
    device = make_device(unsolicited=True)
    with outstations(device.link.endpoint, 10) as (outstation,):
        async with linked(device, period=1e9) as (mailbox,):
            await until(lambda: mailbox.state.online)
            outstation.update(opendnp3.Analog(1234), 537)
            await until(lambda: mailbox.state.reading.w == 1234)
            outstation.update(opendnp3.Analog(1234), 537, flags=0x05)
            await until(lambda: mailbox.state.reading.w is None)
            assert "communication lost" in mailbox.state.reading.alarm


@on_loop
async def test_two_outstations_on_one_link_and_their_restart():
    address, bank = field.free_address(), load_point_map("capacitor-bank", ".")
    pv = make_device(address=address)
    capacitor = make_device("C", "capacitor", address=address, unit=11, point_map=bank)
    async with linked(pv, capacitor) as mailboxes:
        for serial in (1, 2):
            with outstations(pv.link.endpoint, 10, 11) as (first, second):
                if serial == 1:
                    await command(mailboxes[0], w=2000)
                    await command(mailboxes[1], on=True)
                await until(lambda: first.controls == [(100, 88), ("LATCH_ON", 17)])
                await until(lambda: second.controls == [("CLOSE", 0)])


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    for name in ("master", "outstation", "stranger"):
        options = (
            f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} "
            f"-addext subjectAltName=DNS:{name} -keyout {name}.key -out {name}.pem"
        )
        subprocess.run(["openssl", *options.split()], cwd=folder, check=True, capture_output=True)
    return lambda name: str(folder / name)


@pytest.mark.parametrize(
    ("ours", "trusted", "name", "fault"),
    [
        ("master", "outstation", "outstation", ""),
        ("master", "stranger", "outstation", "certificate verify failed"),
        ("master", "outstation", "another", "mismatch"),
        ("stranger", "outstation", "outstation", "c"),
    ],
)
@on_loop
async def test_mutual_tls(certificates, ours, trusted, name, fault):
    device = make_device(
        tls_ca=certificates(f"{trusted}.pem"),
        tls_cert=certificates(f"{ours}.pem"),
        tls_key=certificates(f"{ours}.key"),
        tls_name=name,
    )
    files = [certificates(name) for name in ("master.pem", "outstation.pem", "outstation.key")]
    with outstations(device.link.endpoint, 10, tls=files) as (outstation,):
        async with linked(device) as (mailbox,):
            if fault:
                await until(lambda: fault in mailbox.state.fault)
                assert mailbox.state.reading is None
            else:
                await command(mailbox, w=0, stop=True)
                assert outstation.controls == [(0, 88), ("LATCH_ON", 17)]


def test_tls_files_that_do_not_belong_together(certificates):
    pem = certificates("master.pem")
    device = make_device(tls_ca=pem, tls_cert=pem, tls_key=certificates("stranger.key"))
    with pytest.raises(InputError, match=r"stranger\.key"):
        adapters.dnp3.connect([Mailbox(device)], 1)


@on_loop
async def test_dnp3pys_ieee_1815_2_outstation():
    device = make_device(kind="storage")
    at, profile = device.link.endpoint, Path(dnp3.mesa.__file__).parent / "data/profiles/full.json"
    der = create_mesa_outstation(profile, at.host, at.port, address=10, master_address=1)
    for index, value in {4: 20_000, 537: -1500, 48: 400}.items():
        der.database.update_analog_input(index, value=value)
    async with field.running(der.run()), linked(device) as (mailbox,):
        reading = await polls(mailbox)
        assert (reading.w, reading.var, reading.soc) == (-1500, None, 0.4)
        mailbox.post(DeviceCommand(w=5000))
        await until(lambda: der.database.get_binary_output(18).value)
        assert der.database.get_analog_input(154).value == 250  # the profile's echo of AO93
        await polls(mailbox)
        assert not mailbox.confirmed  # no DER stands behind it to say that the mode is on
        der.database.update_binary_input(70, value=True)
        await until(lambda: mailbox.confirmed)
