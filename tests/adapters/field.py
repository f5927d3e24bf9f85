"""A bench for Modbus and DNP3 links: mailboxes on one side, simulated devices on the other."""

import asyncio
import contextlib
import functools
import time
from dataclasses import dataclass, fields

import uvloop

from adapters.mailbox import Mailbox
from hil.plant import Plant
from hil.ports import free_ports
from models.device import Device, Kind
from models.link import Link, Protocol
from models.process import DeviceCommand

PERIOD = 0.02
_LINK_FIELDS = {field.name for field in fields(Link)}


def on_loop(test):
    """Runs a coroutine test on the loop that the gateway uses."""

    @functools.wraps(test)
    def run(*arguments, **keywords):
        uvloop.run(test(*arguments, **keywords))

    return run


def free_address():
    return f"127.0.0.1:{free_ports(1)[0]}"


def make_device(name="D1", kind="pv", **settings):
    link = {key: settings.pop(key) for key in list(settings) if key in _LINK_FIELDS}
    link = {
        "address": free_address(),
        **link,
        "protocol": Protocol(link.get("protocol", "sunspec")),
    }
    ratings = {"rated_w": 10_000, "rated_var": 4_000, **settings}
    return Device(name, Kind(kind), link=Link(**link), **ratings)


async def until(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        await asyncio.sleep(0.003)
    return result


async def polls(mailbox, count=1):
    """Waits for readings that were asked for after now, and returns the last."""
    for _ in range(count):
        start = time.monotonic()
        await until(lambda t=start: mailbox.state.reading and mailbox.state.reading.at > t)
    return mailbox.state.reading


async def command(mailbox, **values):
    mailbox.post(DeviceCommand(**values))
    await until(lambda: mailbox.confirmed == mailbox.serial)


async def refusal(mailbox, **values):
    mailbox.post(DeviceCommand(**values))
    await until(lambda: mailbox.refused == mailbox.serial and mailbox.state.online)
    assert mailbox.confirmed != mailbox.serial
    return await until(lambda: mailbox.state.fault)


@contextlib.asynccontextmanager
async def running(*coroutines):
    """A crash of any of them fails the test."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        for task in tasks:
            with contextlib.suppress(asyncio.CancelledError):
                await task


@contextlib.asynccontextmanager
async def linked(adapter, *devices, period=PERIOD):
    mailboxes = [Mailbox(device) for device in devices]
    async with running(*(link.run() for link in adapter.connect(mailboxes, period))):
        yield mailboxes


@dataclass
class Member:
    mailbox: Mailbox
    simulated: object
    unit: object
    faults: set


@contextlib.asynccontextmanager
async def bench(adapter, server, *devices, faults=(), online=True, period=PERIOD):
    """Yields the one member, or a list of several. `faults` go on the first."""
    plant = Plant(devices, ramp=1e6)
    sets = {device.name: set(faults if device is devices[0] else ()) for device in devices}

    async def step():
        while True:
            plant.step(0.002)
            await asyncio.sleep(0.002)

    async with (
        server.serve(list(plant.devices.values()), sets) as units,
        linked(adapter, *devices, period=period) as mailboxes,
        running(step()),
    ):
        if online:
            await until(lambda: all(mailbox.state.online for mailbox in mailboxes))
        members = [
            Member(mailbox, plant.devices[name], units[name], sets[name])
            for name, mailbox in zip(sets, mailboxes, strict=True)
        ]
        yield members if len(members) > 1 else members[0]
