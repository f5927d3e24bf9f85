"""The MMS server. All of it runs on the event loop, so nothing here needs a lock."""

import asyncio
import socket
import ssl
from collections.abc import Iterable, Mapping

from adapters.iec61850._core import Core
from adapters.iec61850._door import Door
from adapters.iec61850._visitor import Visitor
from adapters.iec61850.services import Client, Services
from models.ied import Ied, Scalar

__all__ = ["Server"]

_TICK_S = 0.02  # for the timers of reports, while a client takes them
_IDLE_TICK_S = 0.1
_SWEEP_S = 0.5


class Server:
    def __init__(
        self,
        ied: Ied,
        services: Services,
        values: Mapping[str, Scalar],
        writable: Iterable[str] = (),
        tls: ssl.SSLContext | None = None,
    ) -> None:
        """`values` are the first ones, by reference. `writable` names the attributes under SP."""
        self._loop = asyncio.get_running_loop()
        self._core = Core(ied, services, values, writable, self._wake)
        self._door = Door(self._core, services, tls)

    @property
    def clients(self) -> list[Client]:
        return [visitor.client for visitor in self._door.visitors if visitor.client.identity]

    def update(self, values: Mapping[str, Scalar]) -> None:
        self._core.update(values)
        self._report()

    def readmit(self, tls: ssl.SSLContext | None) -> None:
        """Ends every association, so that each client is judged again by what holds now."""
        self._door.tls = tls
        for visitor in list(self._door.visitors):
            visitor.close()

    def show_goose_enabled(self) -> None:
        self._core.show_goose_enabled()

    async def run(self, listener: socket.socket) -> None:
        """Serves on a listening socket until cancelled."""
        door = self._door
        accepting = self._loop.create_task(self._accept(listener))
        try:
            swept_at = 0.0
            while True:
                reporting = any(visitor.client.takes_reports for visitor in door.visitors)
                await asyncio.sleep(_TICK_S if reporting else _IDLE_TICK_S)
                self._report()
                if self._loop.time() - swept_at >= _SWEEP_S:
                    swept_at = self._loop.time()
                    self._core.sweep()
        finally:
            accepting.cancel()
            self.readmit(door.tls)

    async def _accept(self, listener: socket.socket) -> None:
        while True:
            try:
                outer, (host, port, *_) = await self._loop.sock_accept(listener)
            except OSError as error:  # out of descriptors, say: the client waits in the backlog
                self._door.complain(Client("any address", 0), f"{error.strerror}")
                await asyncio.sleep(_IDLE_TICK_S)
            else:
                Visitor(self._door, outer, Client(host, port))

    def _report(self) -> None:
        self._core.advance()
        for visitor in [v for v in self._door.visitors if v.client.takes_reports]:
            visitor.send_reports()

    def _wake(self) -> None:
        self._core.resume_controls()
