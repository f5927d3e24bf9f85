"""Serves simulated devices as DNP3 outstations, on TCP or TLS."""

import asyncio
import contextlib
import functools
import random
from collections.abc import AsyncIterator, Iterable
from typing import cast

from py1815 import link as data_link

from adapters.dnp3._connect import tls_context
from hil.plant import SimulatedDevice
from hil.servers._field import (
    LATE_S,
    SHARED_FAULTS,
    Faults,
    add_unit,
    keep_ticking,
    listen,
    loopback_endpoint,
)
from hil.servers.dnp3_outstation import SimulatedOutstation
from models.link import Endpoint

__all__ = ["FAULTS", "serve"]

FAULTS = SHARED_FAULTS | {
    "loses-control-answers": "DNP3: carries out a control and does not answer",
    "needs-select": "DNP3: refuses direct operates",
    "no-ranges": "DNP3: refuses to read a range of points",
    "flags-offline": "DNP3: flags its analogue inputs as offline",
    "local": "DNP3: answers every control with LOCAL",
}


class _Session(asyncio.Protocol):
    def __init__(
        self, units: dict[int, SimulatedOutstation], peers: set[asyncio.Transport]
    ) -> None:
        self._units, self._peers = units, peers
        self._frames = data_link.FrameReader()
        self._requests = 0
        self._random = random.Random(20000)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        for peer in list(self._peers):  # an outstation has one master: the newest
            peer.abort()
        self._transport = cast(asyncio.Transport, transport)
        self._peers.add(self._transport)
        for unit in self._units.values():
            unit.session.connection_reset()
            unit.send = self._send

    def connection_lost(self, exc: Exception | None) -> None:
        self._peers.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        for frame in self._frames.feed(data):
            unit = self._units.get(frame.destination)
            if unit is None or unit.is_silent:
                continue
            self._requests += 1
            writes, faults = unit.writes, unit.faults
            fields = (frame.control, frame.destination, frame.source, frame.payload)
            answer = unit.session.receive(data_link.build(*fields))
            if "resets" in faults and self._requests % 23 == 0:
                self._transport.abort()
            elif "nonsense" in faults:
                self._send(answer[:10] + self._random.randbytes(self._random.randrange(40)))
            elif "late" in faults:
                asyncio.get_running_loop().call_later(LATE_S, self._send, answer)
            elif not ("loses-control-answers" in faults and unit.writes > writes):
                self._send(answer)

    def _send(self, data: bytes) -> None:
        if data and not self._transport.is_closing():
            self._transport.write(data)


@contextlib.asynccontextmanager
async def serve(
    devices: Iterable[SimulatedDevice], faults: Faults | None = None
) -> AsyncIterator[dict[str, SimulatedOutstation]]:
    """Yields each outstation by name. With TLS it presents the link's own certificate."""
    units: dict[str, SimulatedOutstation] = {}
    lines: dict[Endpoint, dict[int, SimulatedOutstation]] = {}
    for simulated in devices:
        name = simulated.device.name
        units[name] = SimulatedOutstation(simulated, (faults or {}).get(name, ()))
        add_unit(lines.setdefault(loopback_endpoint(simulated.device), {}), units[name])
    with contextlib.ExitStack() as stack:
        for endpoint, members in lines.items():
            peers: set[asyncio.Transport] = set()
            tls = tls_context(next(iter(members.values())).device.link, server=True)
            await listen(stack, endpoint, functools.partial(_Session, members, peers), peers, tls)
        stack.callback(asyncio.create_task(keep_ticking(units.values())).cancel)
        yield units
