"""Point-mapped devices, against pymodbus's own server and our simulator."""

import contextlib
import functools
import struct
from pathlib import Path

import pytest
from pymodbus import FramerType
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

import adapters.modbus
import hil.servers.modbus
from models.link import Framing
from scl.point_maps import load_point_map, parse_point_map
from tests.adapters import field
from tests.adapters.field import command, make_device, on_loop, polls, refusal, until

bench = functools.partial(field.bench, adapters.modbus, hil.servers.modbus)
EXAMPLES = Path(__file__).parents[3] / "examples" / "maps"


def mapped(text, kind="pv", **settings):
    points = parse_point_map("test", f'protocol = "modbus"\n{text}')
    return make_device(kind=kind, protocol="modbus", point_map=points, **settings)


@contextlib.asynccontextmanager
async def on_pymodbus(device, registers=()):
    """Yields the mailbox, and pymodbus's client to look at its server with."""
    at, framer = device.link.endpoint, FramerType.RTU if device.link.is_rtu else FramerType.SOCKET
    words = [*registers, *[0] * (32 - len(registers))]
    tables = [[SimData(0, values=[False] * 32, datatype=DataType.BITS)] for _ in range(2)]
    tables += [[SimData(0, values=list(words), datatype=DataType.REGISTERS)] for _ in range(2)]
    server = ModbusTcpServer(SimDevice(1, tuple(tables)), framer=framer, address=(at.host, at.port))
    await server.serve_forever(background=True)
    try:
        async with (
            AsyncModbusTcpClient(at.host, port=at.port, framer=framer) as client,
            field.linked(adapters.modbus, device) as (mailbox,),
        ):
            await until(lambda: mailbox.state.online)
            yield mailbox, client
    finally:
        await server.shutdown()


async def holding(client, count):
    return (await client.read_holding_registers(0, count=count)).registers


@pytest.mark.parametrize(
    ("keys", "registers", "w"),
    [
        ('type = "int16", scale = 10', [0xFF9C], -1000),
        ('type = "int16", sign = "load"', [500], -500),
        ("offset = -1000, scale = 0.5", [3000], 500),
        ('type = "uint32"', [0x0001, 0x0002], 65538),
        ('type = "uint32", word_order = "little"', [0x0002, 0x0001], 65538),
        ('type = "uint32", byte_order = "little"', [0x0100, 0x0200], 65538),
        ('type = "int32", word_order = "little", byte_order = "little"', [0xFEFF, 0xFFFF], -2),
        ('type = "int64"', [0xFFFF] * 3 + [0xFFFD], -3),
        ('type = "float32"', [0x449A, 0x5000], 1234.5),
        ('type = "float64"', struct.unpack(">4H", struct.pack(">d", 0.1)), 0.1),
        ("scale_factor = 1", [1234, 0xFFFF], 123.4),
        ("scale_factor = 1", [1234, 0x8000], None),
        ('type = "float32"', [0x7FC0, 0], None),
        ('type = "float32"', [0x7F00, 0], None),
        ('type = "int16", missing = 0x8000', [0x8000], None),
    ],
)
@on_loop
async def test_a_measurement_is_decoded(keys, registers, w):
    device = mapped(f"measure.w = {{ input = 0, {keys} }}")
    async with on_pymodbus(device, registers) as (mailbox, _):
        assert mailbox.state.reading.w == pytest.approx(w)


@on_loop
async def test_states_temperature_and_voltage():
    text = """[measure]
    on = { holding = 0, bit = 2 }
    alarm = { holding = 1 }
    temperature = { holding = 2, scale = 0.1 }
    volts = { holding = 3 }"""
    async with on_pymodbus(mapped(text, nominal_v=400), [0b100, 17, 215, 240]) as (mailbox, _):
        reading = mailbox.state.reading
        assert (reading.on, reading.alarm) == (True, "it reports an alarm")
        assert (reading.temperature_c, reading.volts_pu) == pytest.approx((21.5, 1.0392), abs=1e-4)


@pytest.mark.parametrize("framing", list(Framing))
@on_loop
async def test_controls_reach_their_registers_and_coils(framing):
    text = """
    [control.w]
    holding = 0
    type = "int32"
    word_order = "little"
    sign = "load"
    enable = { holding = 2, on = 802, off = 803 }
    mode = { holding = 3, value = 4 }
    [control.var]
    holding = 4
    type = "int16"
    percent = true
    scale = 0.1
    function = 6
    enable = { coil = 9, function = 15 }
    [control]
    on = { coil = 3, on = 0 }
    price = { holding = 5, scale = 0.01 }"""
    async with on_pymodbus(mapped(text, "storage", framing=framing)) as (mailbox, client):
        await command(mailbox, w=2, var=-1000, on=False, price=45.5)
        assert await holding(client, 6) == [0xFFFE, 0xFFFF, 802, 4, 0x10000 - 250, 4550]
        coils = (await client.read_coils(0, count=10)).bits
        assert [at for at, bit in enumerate(coils) if bit] == [3, 9]
        assert (await polls(mailbox)).on is False
        await command(mailbox)
        assert await holding(client, 6) == [0xFFFE, 0xFFFF, 803, 4, 0x10000 - 250, 4550]


@pytest.mark.parametrize(
    ("kind", "control", "w", "held", "lifted"),
    [
        ("pv", "limit = { holding = 0, percent = true }", 2500, 25, 100),
        ("pv", "w = { holding = 0 }", 2500, 2500, 10_000),
        ("load", "limit = { holding = 0 }", -2500, 2500, 10_000),
        ("load", 'w = { holding = 0, sign = "load" }', -2500, 2500, 10_000),
        ("generator", "w = { holding = 0 }", 2500, 2500, 0),
        ("pv", "limit = { holding = 0, release = 65535 }", 2500, 2500, 65535),
    ],
)
@on_loop
async def test_without_an_enable_a_value_gives_control_back(kind, control, w, held, lifted):
    async with on_pymodbus(mapped(f"control.{control}", kind)) as (mailbox, client):
        await command(mailbox, w=w)
        assert await holding(client, 1) == [held]
        await command(mailbox)
        assert await holding(client, 1) == [lifted]


@pytest.mark.parametrize("w", [-1, 70_000, float("nan")])
@on_loop
async def test_a_value_that_does_not_fit_is_refused_and_never_wrapped(w):
    async with on_pymodbus(mapped("control.w = { holding = 0 }", "storage")) as (mailbox, client):
        assert "cannot be written" in await refusal(mailbox, w=w)
        assert await holding(client, 1) == [0]


@on_loop
async def test_a_battery_with_only_a_limit_cannot_confirm_a_stop():
    async with on_pymodbus(mapped("control.limit = { holding = 0 }", "storage")) as (mailbox, _):
        assert "no control for active power" in await refusal(mailbox, w=0, stop=True)


@on_loop
async def test_a_switch_is_confirmed_by_its_position_and_not_its_coil():
    device = mapped("control.on = { coil = 0, status = { discrete = 0 } }", "load", timeout_s=0.2)
    async with on_pymodbus(device) as (mailbox, client):
        assert "read back" in await refusal(mailbox, on=True)
        await command(mailbox, on=False, stop=True)  # it shows off already, but might yet close
        assert not (await client.read_coils(0)).bits[0]


@on_loop
async def test_a_control_that_cannot_be_read_is_written_once_and_again_after_a_loss():
    text = "measure.w = { input = 0 }\ncontrol.limit = { holding = 0, write_only = true }"
    async with bench(mapped(text, timeout_s=0.6, lost_after=1)) as pv:
        await command(pv.mailbox, w=3000)
        await polls(pv.mailbox, 3)
        assert pv.unit.writes == 1
        pv.simulated.silent = True
        await until(lambda: not pv.mailbox.state.online)
        pv.unit.reboot()
        pv.simulated.silent = False
        await until(lambda: pv.simulated.w_order == 3000)


@on_loop
async def test_the_example_inverter_reverts_to_its_safe_value():
    points = load_point_map("string-inverter.toml", EXAMPLES)
    device = make_device(protocol="modbus", point_map=points, revert_s=1, revert_w=1000)
    assert device.link.warnings() == []
    async with bench(device) as pv:
        await command(pv.mailbox, w=6000, var=-400)
        reading = await polls(pv.mailbox, 2)
        assert (reading.w, reading.var) == pytest.approx((6000, -400))
        pv.simulated.silent = True
        await until(lambda: pv.simulated.w == 1000)
