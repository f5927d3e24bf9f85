"""Stands in for the real-time simulator at the far end of the UDP link."""

import asyncio
import contextlib
import ipaddress
import math
import random
import socket
from collections.abc import AsyncIterator, Iterable
from time import monotonic

from hil.plant import SimulatedDevice
from hil.servers._field import SHARED_FAULTS, Faults, SimulatedUnit, loopback_endpoint
from hil.udp import Datagram, DatagramError, Layout, layouts
from models.faults import Fault, InputError
from models.link import Endpoint
from models.signals import Carries, Direction
from models.site import Site

__all__ = ["FAULTS", "serve"]

FAULTS = {
    "silent": "holds back the datagram that it is in",
    "nonsense": "has that datagram cut short, or filled with NaN",
    "does-not-follow": SHARED_FAULTS["does-not-follow"],
    "reboots": SHARED_FAULTS["reboots"],
}
_SEND_EVERY_S = 0.02


@contextlib.asynccontextmanager
async def serve(
    devices: Iterable[SimulatedDevice], faults: Faults, site: Site, hil_listen: str
) -> AsyncIterator[dict[str, SimulatedUnit]]:
    units = {d.device.name: SimulatedUnit(d, faults.get(d.device.name, ())) for d in devices}
    gateway, everything, loop = _gateway(hil_listen), layouts(site), asyncio.get_running_loop()
    places = {u.device.link.endpoint: loopback_endpoint(u.device) for u in units.values()}
    with contextlib.ExitStack() as stack:
        sockets = {}
        for simulator, place in places.items():
            sockets[simulator] = bound = stack.enter_context(_bound(place))
            own = {
                x.dev_id: x
                for x in everything
                if x.direction is Direction.TO and x.simulator == simulator
            }
            loop.add_reader(bound.fileno(), _receive, bound, own, units)
            stack.callback(loop.remove_reader, bound.fileno())
        outgoing = [(sockets[x.simulator], x) for x in everything if x.direction is Direction.FROM]
        stack.callback(asyncio.create_task(_send(outgoing, units, gateway)).cancel)
        yield units


def _gateway(hil_listen: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        place = Endpoint.parse(hil_listen)
        host = {"0.0.0.0": "127.0.0.1", "localhost": "127.0.0.1", "::": "::1"}.get(
            place.host, place.host
        )
        if ipaddress.ip_address(host).is_loopback:
            return host, place.port
    cause = "simulated udp devices need the loopback address at which the gateway listens"
    raise InputError(Fault(cause, "give it with --hil-listen 127.0.0.1:PORT"))


def _bound(place: Endpoint) -> socket.socket:
    bound = socket.socket(
        socket.AF_INET6 if ":" in place.host else socket.AF_INET, socket.SOCK_DGRAM
    )
    try:
        bound.bind((place.host, place.port))
    except OSError as error:
        bound.close()
        raise InputError(
            Fault(f"cannot serve {place}: {error.strerror}", "use a free port")
        ) from None
    bound.setblocking(False)
    return bound


def _receive(bound: socket.socket, own: dict[int, Layout], units: dict[str, SimulatedUnit]) -> None:
    try:
        datagram = Datagram.decode(bound.recv(2048))
    except (BlockingIOError, DatagramError):
        return
    layout = own.get(datagram.dev_id)
    if layout is None or len(datagram.values) < layout.length:
        return
    given: dict[str, dict[Carries, float]] = {}
    for index, signal in layout.signals.items():
        given.setdefault(signal.device, {})[signal.carries] = datagram.values[index] * (
            signal.scale or 1
        )
    for name, values in given.items():
        if not units[name].is_silent:
            units[name].order(
                values.get(Carries.ON, 1) > 0.5, values.get(Carries.W), values.get(Carries.VAR)
            )


async def _send(
    outgoing: list[tuple[socket.socket, Layout]],
    units: dict[str, SimulatedUnit],
    gateway: tuple[str, int],
) -> None:
    noise, msg_id = random.Random(0), 0
    while True:
        await asyncio.sleep(_SEND_EVERY_S)
        msg_id += 1
        for unit in units.values():
            unit.tick(monotonic())
        for bound, layout in outgoing:
            values = [0.0] * layout.length
            for index, signal in layout.signals.items():
                if signal.device:  # a group's signal stays at zero
                    value = getattr(units[signal.device].simulated, signal.carries, None)
                    values[index] = (value or 0.0) / (signal.scale or 1)
            members = [units[s.device] for s in layout.signals.values() if s.device]
            packet = Datagram(layout.dev_id, msg_id, tuple(values)).encode()
            if any("nonsense" in unit.faults for unit in members):
                spoilt = Datagram(layout.dev_id, msg_id, (math.nan,) * len(values)).encode()
                packet = noise.choice((packet[: noise.randrange(len(packet))], spoilt))
            if not any(unit.is_silent for unit in members):
                with contextlib.suppress(BlockingIOError):
                    bound.sendto(packet, gateway)
