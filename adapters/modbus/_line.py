"""One socket or serial port, which carries one request at a time for all of its units."""

import asyncio
import heapq
import itertools
from collections.abc import Sequence
from time import monotonic

from adapters._field.errors import NoAnswer, in_words
from adapters.modbus._framing import RtuFraming, TcpFraming
from adapters.modbus._serial import SerialTransport
from models.link import Link

_RTU_QUIET_S = 0.1  # after a timeout, in case the reply is only late
_RECONNECT_S = 0.02  # units that queued behind a failed attempt share its result


class Timeout(NoAnswer):
    pass


class Unreachable(NoAnswer):
    """The line did not open, so nothing was sent."""


class _Receiver(asyncio.Protocol):
    """One for each connection, so that the end of an old one cannot disturb the next."""

    def __init__(self, line: "Line") -> None:
        self.line: Line | None = line

    def data_received(self, data: bytes) -> None:
        if self.line:
            self.line.receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self.line:
            self.line.close()


class Line:
    def __init__(self, links: Sequence[Link]) -> None:
        self._link = link = links[0]
        self.is_rtu = link.is_rtu
        self.is_shared = len(links) > 1
        self.named_units = {each.unit for each in links}
        self.lost_units: set[object] = set()
        self.sent_at = 0.0
        self.slowest_s = 0.0  # of recent answers
        self.timeouts = 0  # in a row
        self.transport: asyncio.Transport | None = None
        self._receiver: _Receiver | None = None
        self._framing = RtuFraming() if link.is_rtu else TcpFraming()
        self._byte_s = 11 / link.baud if link.is_serial else 0.0
        self._gap_s = max(3.5 * self._byte_s, 0.00175) if link.is_serial else 0.0
        self._busy = False
        self._queue: list[tuple[float, int, asyncio.Future[None]]] = []
        self._order = itertools.count()
        self._reply: asyncio.Future[bytes] | None = None
        self._quiet_until = 0.0
        self._down = (0.0, "")

    async def exchange(
        self, link: Link, unit: int, request: bytes, patience_s: float, yield_s: float
    ) -> bytes:
        """Sends a PDU and returns the reply's. Requests up to `yield_s` younger go first."""
        loop = asyncio.get_running_loop()
        if self._busy:
            turn = loop.create_future()
            heapq.heappush(self._queue, (monotonic() + yield_s, next(self._order), turn))
            await turn
        self._busy = True
        try:
            while self._quiet_until and (wait := self._quiet_until - monotonic()) > 0:
                await asyncio.sleep(max(wait, 0.001))
            transport = self.transport or await self._open(link.timeout_s)
            self._reply = reply = loop.create_future()
            self.sent_at = monotonic()
            transport.write(self._framing.frame(unit, request))
            wire_s = self._byte_s and self._byte_s * _bytes_both_ways(request)
            timer = loop.call_later(patience_s + wire_s, self._expire)
            try:
                answer: bytes = await reply
            finally:
                timer.cancel()
            now = monotonic()
            self.timeouts = 0
            self.slowest_s = max(now - self.sent_at - wire_s, 0.99 * self.slowest_s)
            pause = max(link.pause_s, self._gap_s)
            self._quiet_until = pause and now + pause
            return answer
        finally:
            self._pass_turn()

    def receive(self, data: bytes) -> None:
        try:
            answer = self._framing.feed(data)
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

    def _expire(self) -> None:
        if self._reply is None or self._reply.done():
            return
        self._reply.set_exception(Timeout("it does not answer"))
        self.timeouts += 1
        if self.is_rtu:
            self._quiet_until = monotonic() + _RTU_QUIET_S
        if self.timeouts % 2 == 0 and not self._link.is_serial:
            self.close()  # the peer may have hung, or gone without a word

    def _pass_turn(self) -> None:
        while self._queue:
            turn = heapq.heappop(self._queue)[2]
            if not turn.done():
                turn.set_result(None)
                return
        self._busy = False

    async def _open(self, timeout_s: float) -> asyncio.Transport:
        link = self._link
        if monotonic() < self._down[0]:
            raise Unreachable(self._down[1])
        self._framing.reset()
        receiver = self._receiver = _Receiver(self)
        transport: asyncio.Transport
        try:
            if link.is_serial:
                transport = SerialTransport(link, receiver)
            else:
                async with asyncio.timeout(timeout_s):
                    transport, _ = await asyncio.get_running_loop().create_connection(
                        lambda: receiver, link.endpoint.host, link.endpoint.port
                    )
                transport.set_write_buffer_limits(0)  # or uvloop holds writes to the turn's end
        except (OSError, UnicodeError) as error:
            receiver.line = None
            reason = f"cannot open {link.address}: {in_words(error)}"
            self._down = (monotonic() + _RECONNECT_S, reason)
            raise Unreachable(reason) from None
        if receiver.line is None or (not link.is_serial and transport.is_closing()):
            raise Unreachable("the connection was closed")
        self.transport = transport
        return transport


def _bytes_both_ways(request: bytes) -> int:
    read = 2 * int.from_bytes(request[3:5]) if request[0] in (3, 4) else 0
    return len(request) + 11 + read
