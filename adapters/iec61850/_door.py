"""The front door: TLS, time limits and room for many clients, before the library sees a byte."""

import asyncio
import logging
import socket
import ssl
import time
from collections import Counter
from typing import cast

from adapters.iec61850._core import ACCESS_POINTS, PER_ACCESS_POINT, Core
from adapters.iec61850.services import Client, Services

_log = logging.getLogger("gateway.mms")

MOST_CLIENTS = 64  # fewer than the library's slots, so that a newcomer can always try
_MOST_WAITING = 128
_ASSOCIATION_S = 10.0
_MOST_UNSENT = 4 * 1024 * 1024
_TPKT_HEADER = 4
_LARGEST_TPKT = 8196  # the library's buffer
_PACKETS_A_TURN = 8  # then others, and the cycle, get theirs


class Door:
    def __init__(self, core: Core, services: Services, tls: ssl.SSLContext | None) -> None:
        self.core, self.services, self.tls = core, services, tls
        self.visitors: dict[Visitor, None] = {}  # oldest first
        self._complained_at = -1.0

    def enter(self, visitor: "Visitor") -> None:
        self.visitors[visitor] = None
        waiting = [v for v in self.visitors if v.client.identity is None]
        if len(waiting) > _MOST_WAITING:
            _of_the_busiest_host(waiting).close("too many are waiting to associate")

    def access_point(self) -> int:
        seated = [v for v in self.visitors if v.access_point is not None]
        if len(seated) >= ACCESS_POINTS * PER_ACCESS_POINT:
            waiting = [v for v in seated if v.client.identity is None]
            _of_the_busiest_host(waiting).close("it did not associate, and its place is needed")
        load = Counter(v.access_point for v in self.visitors)
        return next(number for number in range(ACCESS_POINTS) if load[number] < PER_ACCESS_POINT)

    def associated(self) -> None:
        """In a full house the idlest of the lowest role leaves, which may be the newcomer."""
        inside = [(v.client.identity, v) for v in self.visitors if v.client.identity]
        if len(inside) > MOST_CLIENTS:
            hosts = Counter(v.client.host for _, v in inside)
            _, leaver = min(
                inside, key=lambda p: (p[0].role, -hosts[p[1].client.host], p[1].client.active_at)
            )
            leaver.close(f"it was the idlest of {MOST_CLIENTS} clients")

    def complain(self, client: Client, reason: str) -> None:
        """At most once a second, so that a flood cannot fill the log."""
        if time.monotonic() - self._complained_at >= 1:
            self._complained_at = time.monotonic()
            _log.warning("dropped the client at %s: %s", client.host, reason)


class Visitor(asyncio.Protocol):
    """One client's connection, and its inner one to the library."""

    def __init__(self, door: Door) -> None:
        self._door, self._loop = door, asyncio.get_running_loop()
        self._received = bytearray()
        self._inner: socket.socket | None = None
        self._secure = door.tls is None
        self._handshake: asyncio.Task[None] | None = None
        self._turn: asyncio.Handle | None = None
        self.access_point: int | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        host, port, *_ = transport.get_extra_info("peername") or ("", 0)
        self.client = Client(host, port)
        self._deadline = self._loop.call_later(_ASSOCIATION_S, self.close, "it did not associate")
        _keep_alive(transport.get_extra_info("socket"))
        if self._door.tls:
            self._transport.pause_reading()
            self._handshake = self._loop.create_task(self._shake_hands(self._door.tls))
        self._door.enter(self)

    def data_received(self, data: bytes) -> None:
        self._received += data
        if self._secure and self._turn is None:
            self._take_turn()

    def connection_lost(self, error: Exception | None) -> None:
        self.close()

    def close(self, reason: str = "") -> None:
        if self not in self._door.visitors:
            return
        del self._door.visitors[self]
        if reason:
            self._door.complain(self.client, reason)
        elif self.client.identity:
            _log.info("%r has left", self.client.identity.name)
        for pending in (self._deadline, self._handshake, self._turn):
            if pending:
                pending.cancel()
        self._transport.abort()
        if self._inner and self.access_point is not None:
            self._loop.remove_reader(self._inner.fileno())
            self._inner.close()
            self._door.core.pump(self.access_point)

    async def _shake_hands(self, tls: ssl.SSLContext) -> None:
        try:
            secured = await self._loop.start_tls(self._transport, self, tls, server_side=True)
        except OSError as error:
            self._handshake = None
            self.close(f"its TLS handshake failed ({getattr(error, 'reason', None) or error})")
            return
        assert secured is not None
        self._transport, self._secure, self._handshake = secured, True, None
        session = secured.get_extra_info("ssl_object")
        self.client.certificate = session.getpeercert(True)
        subject = dict(pair for part in session.getpeercert()["subject"] for pair in part)
        self.client.common_name = subject.get("commonName", "")
        self._take_turn()

    def _take_turn(self) -> None:
        """Hands over whole packets only, so that a slow sender never holds the library up."""
        was_paused, self._turn = self._turn is not None, None
        for _ in range(_PACKETS_A_TURN):
            if len(self._received) < _TPKT_HEADER or self not in self._door.visitors:
                break
            length = int.from_bytes(self._received[2:4])
            if self._received[0] != 3 or not _TPKT_HEADER + 3 <= length <= _LARGEST_TPKT:
                self.close("it does not speak MMS")
            elif len(self._received) < length:
                break
            else:
                packet = bytes(self._received[:length])
                del self._received[:length]
                self._hand_over(packet)
        else:
            if self in self._door.visitors:
                self._transport.pause_reading()
                self._turn = self._loop.call_soon(self._take_turn)
            return
        if was_paused and self in self._door.visitors:
            self._transport.resume_reading()

    def _hand_over(self, packet: bytes) -> None:
        door, client = self._door, self.client
        try:
            if self._inner is None or self.access_point is None:
                access_point = door.access_point()
                self._inner = door.core.connect(access_point, client)
                self.access_point = access_point
                self._loop.add_reader(self._inner.fileno(), self._answer)
            self._inner.sendall(packet)
        except OSError as error:
            self.close(f"the server did not take its request ({error})")
            return
        was_associated = client.identity is not None
        door.core.pump(self.access_point, client)
        door.core.advance()
        client.active_at = time.monotonic()
        if was_associated:
            client.requests += 1
            door.services.heard(client)
        elif client.identity:
            self._deadline.cancel()
            _log.info(
                "%r has associated, as %s", client.identity.name, client.identity.role.name.lower()
            )
            door.associated()

    def _answer(self) -> None:
        assert self._inner is not None
        try:
            data = self._inner.recv(262144)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self.close()
        elif self._transport.get_write_buffer_size() > _MOST_UNSENT:
            self.close("it does not read its answers")
        elif not self._transport.is_closing():
            self.client.active_at = time.monotonic()
            self._transport.write(data)


def _of_the_busiest_host(visitors: list[Visitor]) -> Visitor:
    """The oldest there, so that one host's flood pushes out only its own connections."""
    hosts = Counter(visitor.client.host for visitor in visitors)
    return max(visitors, key=lambda visitor: hosts[visitor.client.host])


def _keep_alive(connection: socket.socket) -> None:
    """Finds a client that vanished within half a minute, and so frees its report blocks."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in (
        (socket.TCP_KEEPIDLE, 10),
        (socket.TCP_KEEPINTVL, 5),
        (socket.TCP_USER_TIMEOUT, 30_000),
    ):
        connection.setsockopt(socket.IPPROTO_TCP, option, value)
