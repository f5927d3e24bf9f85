"""From an MMS operate to the last SunSpec write, beside pymodbus and bare sockets."""

import asyncio
import struct

import uvloop
from pymodbus.client import AsyncModbusTcpClient

from benchmarks._fan_out import FanOut, Times
from benchmarks._report import check, figure, heading, target
from benchmarks._site import FIRST_PORT, Site, pv
from hil.servers.sunspec_factory import factory_registers

_WRITE = struct.Struct(">HHHBBHHBHH")  # Modbus TCP, function 16: the limit's enable and value
_COUNTS = 100  # in one percent
_TURNS = 6  # each sender's, since a machine's speed drifts by more than they differ


def run() -> None:
    for count, rounds, pause_s in ((60, 50, 0.04), (1000, 20, 0.1)):
        with Site(pv(count, "sunspec")) as site:
            site.simulate()
            fan_out = limits(site, count, rounds, pause_s)
            ours, plain, quick, bare = Times(), Times(), Times(), Times()
            for _ in range(_TURNS):
                plain.extend(asyncio.run(_by_pymodbus(fan_out)))
                quick.extend(uvloop.run(_by_pymodbus(fan_out)))
                bare.extend(uvloop.run(_by_sockets(fan_out)))
                site.start()
                ours.extend(fan_out.gateway())
                site.stop()
        _compare(f"{count:,} SunSpec devices", ours, plain, quick, bare)


def _compare(what: str, ours: Times, plain: Times, quick: Times, bare: Times) -> None:
    heading(f"{what}: until the last register is written")
    gather = figure("pymodbus's gather returns, on asyncio's loop", plain.returned)
    figure("  its last register is written", plain.written)
    on_uvloop = figure("pymodbus's gather returns, on uvloop", quick.returned)
    figure("  its last register is written", quick.written)
    figure("the last register, by bare uvloop sockets", bare.written)
    gateway = figure("the last register, from an operate to the gateway", ours.written)
    target(f"{what} in {gateway / gather:.2f} of the gather's time (at most 1)", gateway <= gather)
    text = f"{what} in {gateway / on_uvloop:.2f} of its time on uvloop (the aim is 1)"
    target(text, gateway <= on_uvloop, required=False)
    # One process answers for all devices in turn, and its time hides the senders' differences.
    heading(f"{what}: until the last request arrives")
    figure("pymodbus on asyncio's loop", plain.arrived)
    gather = figure("pymodbus on uvloop", quick.arrived)
    sockets = figure("bare uvloop sockets", bare.arrived)
    gateway = figure("the gateway", ours.arrived)
    print(f"  {gateway / gather:.2f} times pymodbus on uvloop")
    text = f"{what} are reached in {gateway / sockets:.2f} times the bare sockets' time"
    target(f"{text} (the aim is 2)", gateway <= 2 * sockets, required=False)


def limits(site: Site, count: int, rounds: int, pause_s: float) -> FanOut:
    address = _limit_address(site)

    def percent_in(request: bytes) -> float | None:
        if len(request) != _WRITE.size:
            return None
        *_, function, start, _, _, enabled, limit = _WRITE.unpack(request)
        return limit / _COUNTS if (function, start, enabled) == (16, address, 1) else None

    return FanOut(site, count, rounds, pause_s, percent_in)


def _limit_address(site: Site) -> int:
    fields = factory_registers(site.model.groups[0].devices[0], (), True).fields
    return 40000 + fields["704.WMaxLimPctEna"].offset // 2


async def _by_pymodbus(fan_out: FanOut) -> Times:
    address = _limit_address(fan_out.site)
    clients = [
        AsyncModbusTcpClient("127.0.0.1", port=FIRST_PORT + n, retries=0)
        for n in range(fan_out.count)
    ]
    check(all(await asyncio.gather(*(c.connect() for c in clients))), "pymodbus did not connect")

    async def write_all(percent: int) -> None:
        values = [1, percent * _COUNTS]
        replies = await asyncio.gather(*(c.write_registers(address, values) for c in clients))
        check(not any(reply.isError() for reply in replies), "a write was refused")

    times = await fan_out.baseline(write_all)
    for client in clients:
        client.close()
    return times


async def _by_sockets(fan_out: FanOut) -> Times:
    address, loop = _limit_address(fan_out.site), asyncio.get_running_loop()
    replies: asyncio.Queue[bytes] = asyncio.Queue()

    class Receiver(asyncio.Protocol):
        data_received = replies.put_nowait

    transports = [
        (await loop.create_connection(Receiver, "127.0.0.1", FIRST_PORT + n))[0]
        for n in range(fan_out.count)
    ]

    async def write_all(percent: int) -> None:
        request = _WRITE.pack(1, 0, 11, 1, 16, address, 2, 4, 1, percent * _COUNTS)
        for transport in transports:
            transport.write(request)
        for _ in transports:
            check((await replies.get())[7:] == request[7:12], "a write was refused")

    times = await fan_out.baseline(write_all)
    for transport in transports:
        transport.close()
    return times
