"""One socket or serial port, which carries one request at a time for all of its units."""

import asyncio
import heapq
import itertools
from collections.abc import Callable, Sequence
from ssl import SSLContext
from time import monotonic
from typing import Any, Generic, Protocol, TypeVar, cast

from adapters._field.deadlines import Deadlines, deadlines_of
from adapters._field.errors import NoAnswer, in_words
from adapters._field.serial_port import SerialTransport
from models.link import Link

Request = TypeVar("Request", contravariant=True)
Reply = TypeVar("Reply", covariant=True)

_RTU_QUIET_S = 0.1  # after a timeout, in case the reply is only late
_HANDSHAKE_TRIPS = 4
_RECONNECT_S = 0.02  # units that queued behind a failed attempt share its result


class Timeout(NoAnswer):
    pass


class Unreachable(NoAnswer):
    """The line did not open, so nothing was sent."""


class Framing(Protocol[Request, Reply]):
    def reset(self, send: Callable[[bytes], None]) -> None:
        """A new connection begins. `send` is for what the protocol answers by itself."""

    def frame(self, unit: int, request: Request) -> bytes:
        """Begins an exchange, and gives up any earlier one."""

    def feed(self, data: bytes) -> Reply | None:
        """The reply, once it is whole. A `ValueError` means that the stream is lost."""


class _Receiver(asyncio.Protocol):
    """One for each connection, so that the end of an old one cannot disturb the next."""

    def __init__(self, line: "Line[Any, Any]") -> None:
        self.line: Line[Any, Any] | None = line

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        if self.line:  # an outstation may speak first, and wants an answer
            self.line.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        if self.line:
            self.line.receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self.line:
            self.line.close()


class Line(Generic[Request, Reply]):
    def __init__(
        self, links: Sequence[Link], framing: Framing[Request, Reply], tls: SSLContext | None = None
    ) -> None:
        self._link = link = links[0]
        self.is_rtu = link.is_rtu
        self.units = len(links)
        self.is_shared = self.units > 1
        self.named_units = {each.unit for each in links}
        self.silent_units: set[object] = set()
        self.sent_at = 0.0
        self.slowest_s = 0.0  # of recent answers
        self._timeouts = 0  # in a row
        self.connections = 0
        self.transport: asyncio.Transport | None = None
        self._receiver: _Receiver | None = None
        self.framing, self._tls = framing, tls
        self.byte_s = 11 / link.baud if link.is_serial else 0.0
        self._gap_s = max(3.5 * self.byte_s, 0.00175) if link.is_serial else 0.0
        self._loop: asyncio.AbstractEventLoop  # of the open connection: asking is a system call
        self._deadlines: Deadlines
        self._busy = False
        self._queue: list[tuple[float, int, asyncio.Future[None]]] = []
        self._order = itertools.count()
        self._reply: asyncio.Future[Reply] | None = None
        self._quiet_until = 0.0
        self._down = (0.0, "")

    def begin(self, unit: int, request: Request) -> bool:
        """Starts an exchange without waiting, if nothing stands in its way."""
        if self._busy or self._quiet_until or self.transport is None:
            return False
        self._busy = True
        self._start(unit, request)
        return True

    async def exchange(
        self,
        link: Link,
        unit: int,
        request: Request,
        yield_s: float,
        patience_s: float,
        size: int,
        begun: bool,
    ) -> Reply:
        """Requests up to `yield_s` younger go first. `size` is the bytes to expect both ways."""
        if self._busy and not begun:
            turn: asyncio.Future[None] = asyncio.Future()
            heapq.heappush(self._queue, (monotonic() + yield_s, next(self._order), turn))
            await turn
        self._busy = True
        try:
            if not begun:
                if self._quiet_until:
                    await self._keep_quiet(link.timeout_s)
                if self.transport is None:
                    await self._open(link.timeout_s)
                self._start(unit, request)
            assert self._reply
            wire_s = self.byte_s * size
            self._deadlines.set(self._expire, monotonic() + patience_s + wire_s)
            try:
                answer: Reply = await self._reply
            finally:
                self._deadlines.clear(self._expire)
            now = monotonic()
            self._timeouts = 0
            self.slowest_s = max(now - self.sent_at - wire_s, 0.99 * self.slowest_s)
            pause = max(link.pause_s, self._gap_s)
            self._quiet_until = pause and now + pause
            return answer
        finally:
            self._pass_turn()

    def receive(self, data: bytes) -> None:
        try:
            answer = self.framing.feed(data)
        except ValueError as error:
            self.close(str(error))
            return
        if answer is not None and self._reply and not self._reply.done():
            self._reply.set_result(answer)
        elif self._gap_s:  # someone is still talking
            self._quiet_until = max(self._quiet_until, monotonic() + self._gap_s)

    def close(self, reason: str = "the connection was closed") -> None:
        transport, self.transport = self.transport, None
        if self._receiver:
            self._receiver.line = None
        if transport:
            transport.abort()
        if self._reply and not self._reply.done():
            self._reply.set_exception(NoAnswer(reason))

    async def _keep_quiet(self, timeout_s: float) -> None:
        deadline = max(self._quiet_until, monotonic()) + timeout_s
        while (wait := self._quiet_until - monotonic()) > 0:
            if self._quiet_until > deadline:
                raise NoAnswer("its line is never quiet")
            await asyncio.sleep(max(wait, 0.001))

    def _start(self, unit: int, request: Request) -> None:
        self._reply = self._loop.create_future()
        self.sent_at = monotonic()
        self._send(self.framing.frame(unit, request))

    def _send(self, data: bytes) -> None:
        if self.transport and not self.transport.is_closing():
            self.transport.write(data)

    def _expire(self) -> None:
        if self._reply is None or self._reply.done():
            return
        self._reply.set_exception(Timeout("it does not answer"))
        self._timeouts += 1
        if self.is_rtu:
            self._quiet_until = monotonic() + _RTU_QUIET_S
        if self._timeouts >= 2 + len(self.silent_units) and not self._link.is_serial:
            self._timeouts = 0
            self.close()  # the peer may have hung, or gone without a word

    def _pass_turn(self) -> None:
        while self._queue:
            turn = heapq.heappop(self._queue)[2]
            if not turn.done():
                turn.set_result(None)
                return
        self._busy = False

    async def _open(self, timeout_s: float) -> None:
        link, self._loop = self._link, asyncio.get_running_loop()
        self._deadlines = deadlines_of(self._loop)
        if monotonic() < self._down[0]:
            raise Unreachable(self._down[1])
        self.framing.reset(self._send)
        receiver = self._receiver = _Receiver(self)
        transport: asyncio.Transport
        try:
            if link.is_serial:
                transport = SerialTransport(link, receiver)
            else:
                name = (link.tls_name or link.endpoint.host) if self._tls else None
                async with asyncio.timeout(timeout_s * (_HANDSHAKE_TRIPS if self._tls else 1)):
                    transport, _ = await self._loop.create_connection(
                        lambda: receiver,
                        link.endpoint.host,
                        link.endpoint.port,
                        ssl=self._tls,
                        server_hostname=name,
                    )
        except (OSError, UnicodeError) as error:
            self.close()
            reason = f"cannot open {link.address}: {in_words(error)}"
            self._down = (monotonic() + _RECONNECT_S, reason)
            raise Unreachable(reason) from None
        if receiver.line is None or transport.is_closing():
            raise Unreachable("the connection was closed")
        self.transport = transport
        self.connections += 1
