"""One client's connection: TLS and time limits outside, whole packets to the library inside."""

import asyncio
import logging
import socket
import time
from contextlib import suppress
from typing import cast

from adapters.iec61850._door import Door
from adapters.iec61850.services import Client

_log = logging.getLogger("gateway.mms")

_ASSOCIATION_S = 10.0
_MOST_UNSENT = 4 * 1024 * 1024
_TPKT_HEADER, _SMALLEST_TPKT, _LARGEST_TPKT = 4, 7, 8196
_PACKETS_A_TURN = 8  # then others, and the cycle, get theirs
_CONNECTION_REQUEST = bytes.fromhex("0300000b06e00000000100")
_CONNECTION_CONFIRM = 0xD0
# A `recv` of this size would allocate it each time and shrink it, which fragments the heap.
_SCRATCH = memoryview(bytearray(256 * 1024))


class Visitor(asyncio.Protocol):
    def __init__(self, door: Door, outer: socket.socket, client: Client) -> None:
        """It counts, and its time runs, from before any TLS handshake."""
        self._door, self._outer, self.client = door, outer, client
        self._loop = asyncio.get_running_loop()
        self._received, self._answers = bytearray(), bytearray()
        self._inner: socket.socket | None = None
        self._access_point: int | None = None
        self._opened = self._paused = self._closed = self._confirmed = False
        self.seated_at: float | None = None
        self._deadline = self._loop.call_later(_ASSOCIATION_S, self.close, "it did not associate")
        self._opening = self._loop.create_task(self._open())
        door.enter(self)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport, self._opened = cast(asyncio.Transport, transport), True
        if self._closed:
            self._transport.abort()
        elif session := transport.get_extra_info("ssl_object"):
            self.client.certificate = session.getpeercert(True)
            subject = dict(pair for part in session.getpeercert()["subject"] for pair in part)
            self.client.common_name = subject.get("commonName", "")

    def data_received(self, data: bytes) -> None:
        self._received += data
        if not self._paused:
            self._take_turn()

    def connection_lost(self, error: Exception | None) -> None:
        self.close()

    def seat(self, access_point: int) -> None:
        self._access_point, self.seated_at = access_point, time.monotonic()
        first = self._next_packet()
        assert first is not None
        try:
            self._inner = self._door.core.connect(access_point, self.client, first)
        except OSError as error:
            self.close(f"the server did not take it ({error})")
            return
        self._loop.add_reader(self._inner.fileno(), self._answer)
        self._loop.call_soon(self._take_turn)

    def send_reports(self) -> None:
        """The library sends them only as it looks for requests, and waits if it finds none.

        So it gets the cheapest request that there is, whose answer `_answer` holds back.
        """
        self._hand_over(_CONNECTION_REQUEST)

    def close(self, reason: str = "") -> None:
        if self._closed:
            return
        self._closed = True
        if reason:
            self._door.complain(self.client, reason)
        elif self.client.identity:
            _log.info("%r has left", self.client.identity.name)
        self._deadline.cancel()
        if self._opened:
            self._transport.abort()
        else:
            with suppress(OSError):  # which makes the handshake fail, unless it just has
                self._outer.shutdown(socket.SHUT_RDWR)
        if self._inner:
            self._loop.remove_reader(self._inner.fileno())
        self._door.leave(self, self._access_point, self._inner)

    async def _open(self) -> None:
        # Not `start_tls`: the event loop may read plain bytes before that takes over.
        try:
            _tune(self._outer)
            await self._loop.connect_accepted_socket(lambda: self, self._outer, ssl=self._door.tls)
        except OSError as error:
            cause = getattr(error, "verify_message", None) or getattr(error, "reason", None)
            self.close(f"its handshake failed ({cause or error.strerror or 'it hung up'})")
            self._outer.close()

    def _take_turn(self) -> None:
        """Hands over whole packets only, so that a slow sender never holds the library up."""
        if self._inner is None:
            if self._has_packet():
                self._pause()
                self._door.ask_for_seat(self)
            return
        for _ in range(_PACKETS_A_TURN):
            if (packet := self._next_packet()) is None:
                if self._paused and not self._closed:
                    self._paused = False
                    self._transport.resume_reading()
                return
            self._request(packet)
        self._pause()
        self._loop.call_soon(self._take_turn)

    def _pause(self) -> None:
        if not (self._paused or self._closed):
            self._paused = True
            self._transport.pause_reading()

    def _has_packet(self) -> bool:
        if self._closed or len(self._received) < _TPKT_HEADER:
            return False
        length = int.from_bytes(self._received[2:4])
        if self._received[:2] != b"\3\0" or not _SMALLEST_TPKT <= length <= _LARGEST_TPKT:
            self.close("it does not speak MMS")
            return False
        return len(self._received) >= length

    def _next_packet(self) -> bytes | None:
        return _take_packet(self._received) if self._has_packet() else None

    def _request(self, packet: bytes) -> None:
        door, client = self._door, self.client
        was_associated = client.identity is not None
        self._hand_over(packet)
        door.core.advance()
        client.active_at = time.monotonic()
        if was_associated:
            client.requests += 1
            door.services.heard(client)
        elif client.identity and not self._closed:
            self._deadline.cancel()
            role = client.identity.role.name.lower()
            _log.info("%r has associated, as %s", client.identity.name, role)
            door.associated()

    def _hand_over(self, packet: bytes) -> None:
        assert self._inner is not None and self._access_point is not None
        try:
            self._inner.sendall(packet)
        except OSError as error:
            self.close(f"the server did not take its request ({error})")
        else:
            self._door.core.pump(self._access_point, self.client)

    def _answer(self) -> None:
        assert self._inner is not None
        try:
            count = self._inner.recv_into(_SCRATCH)
        except BlockingIOError:
            return
        except OSError:
            count = 0
        if not count:
            self.close()
            return
        answers = self._answers
        answers += _SCRATCH[:count]
        while len(answers) >= _SMALLEST_TPKT and len(answers) >= int.from_bytes(answers[2:4]):
            packet = _take_packet(answers)
            if (
                packet[5] != _CONNECTION_CONFIRM or not self._confirmed
            ) and not self._transport.is_closing():
                self._confirmed, self.client.active_at = True, time.monotonic()
                self._transport.write(packet)
        if self._transport.get_write_buffer_size() > _MOST_UNSENT:
            self.close("it does not read its answers")


def _take_packet(buffer: bytearray) -> bytes:
    length = int.from_bytes(buffer[2:4])
    packet = bytes(buffer[:length])
    del buffer[:length]
    return packet


def _tune(connection: socket.socket) -> None:
    """No delay; and a client that vanished is found in half a minute, freeing its reports."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in (
        (socket.TCP_NODELAY, 1),
        (socket.TCP_KEEPIDLE, 10),
        (socket.TCP_KEEPINTVL, 5),
        (socket.TCP_USER_TIMEOUT, 30_000),
    ):
        connection.setsockopt(socket.IPPROTO_TCP, option, value)
