"""The HTTP listener: its connections, their TLS, and their end."""

import asyncio
import logging
import socket
from collections import Counter
from contextlib import suppress

from aiohttp import web
from aiohttp.http import HttpProcessingError

from gateway.runtime import Gateway
from gateway.web._api import Api
from gateway.web._guard import Guard, add_headers
from gateway.web._playground import Playground
from gateway.web._readings import Readings
from models.link import Endpoint

_log = logging.getLogger("gateway.http")

MOST_CONNECTIONS = 128
_IDLE_S = 30.0
_HANDSHAKE_S = 10.0
_BETWEEN_ACCEPTS_S = 0.002  # a flood of handshakes must leave the loop to the cycle
_LARGEST_BODY = 4096
_ENDING_S = 0.1


class _NoMalformedRequests(logging.Filter):
    """aiohttp would quote the line that it could not read, and that may hold a password."""

    def filter(self, record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        return not isinstance(error, HttpProcessingError | web.RequestPayloadError)


_log.addFilter(_NoMalformedRequests())


class Web:
    """Make it before the first cycle: that reads files, and imports what serving needs."""

    def __init__(
        self,
        gateway: Gateway,
        listener: socket.socket,
        host: str,
        playground: Playground | None = None,
    ) -> None:
        """`host` is the name or address that `listener` was asked to listen on."""
        self._gateway, self._listener, self._host = gateway, listener, host
        self._readings = Readings(gateway)
        self._readings.recall()
        app = web.Application(
            middlewares=[Guard(gateway, host).middleware], client_max_size=_LARGEST_BODY
        )
        app.add_routes(Api(gateway, self._readings, playground).routes())
        app.on_response_prepare.append(add_headers)
        self._runner = web.AppRunner(
            app,
            access_log=None,
            logger=_log,
            handler_cancellation=True,
            keepalive_timeout=_IDLE_S,
            shutdown_timeout=_ENDING_S,
            auto_decompress=False,
        )
        self._admission = gateway.resources.access, gateway.resources.tls
        self._arriving: dict[asyncio.Task[None], str] = {}  # with the peer's host, oldest first
        self._open: dict[asyncio.Transport, str] = {}

    @property
    def url(self) -> str:
        scheme = "https" if self._gateway.resources.tls else "http"
        return f"{scheme}://{Endpoint(self._host, self._listener.getsockname()[1])}/"

    async def run(self) -> None:
        """Serves until cancelled."""
        await self._runner.setup()
        self._admission = self._gateway.resources.access, self._gateway.resources.tls
        self._gateway.after_publishing.append(self._after_cycle)
        self._readings.sample()
        _log.info("the page is at %s", self.url)
        try:
            while True:
                await self._accept()
        finally:
            self._gateway.after_publishing.remove(self._after_cycle)
            self._drop_all()
            await self._runner.cleanup()

    def _after_cycle(self) -> None:
        """All that a cycle costs while nobody looks. A reload ends with a cycle too."""
        self._readings.sample()
        admission = self._gateway.resources.access, self._gateway.resources.tls
        if admission != self._admission:  # so that each caller is judged by what holds now
            self._admission = admission
            self._drop_all()

    async def _accept(self) -> None:
        try:
            peer, address = await asyncio.get_running_loop().sock_accept(self._listener)
        except ConnectionError:
            return
        except OSError as error:
            _log.warning("cannot take an HTTP connection: %s", error.strerror)
            await asyncio.sleep(1)
            return
        task = asyncio.create_task(self._greet(peer, address[0]))
        self._arriving[task] = address[0]
        task.add_done_callback(lambda done: self._arriving.pop(done, None))
        await asyncio.sleep(_BETWEEN_ACCEPTS_S)
        self._make_room()

    async def _greet(self, peer: socket.socket, host: str) -> None:
        tls = self._gateway.resources.tls
        assert self._runner.server
        with suppress(OSError):  # a failed handshake, which its peer is told of
            transport, _ = await asyncio.get_running_loop().connect_accepted_socket(
                self._runner.server,
                peer,
                ssl=tls,
                ssl_handshake_timeout=_HANDSHAKE_S if tls else None,
            )
            self._open[transport] = host

    def _make_room(self) -> None:
        """The oldest of the busiest host goes, so that a flood pushes out only its own."""
        self._open = {t: host for t, host in self._open.items() if not t.is_closing()}
        if len(self._open) + len(self._arriving) <= MOST_CONNECTIONS:
            return
        hosts = Counter((*self._open.values(), *self._arriving.values()))
        everyone: list[tuple[asyncio.Task[None] | asyncio.Transport, str]]
        everyone = [*self._arriving.items(), *self._open.items()]
        leaver = max(everyone, key=lambda pair: hosts[pair[1]])[0]
        if isinstance(leaver, asyncio.Task):
            leaver.cancel()
        else:
            leaver.abort()

    def _drop_all(self) -> None:
        for task in self._arriving:
            task.cancel()
        for transport in self._open:
            transport.abort()
