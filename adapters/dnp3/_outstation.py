"""Requests to the outstations on one line. py1815 does the protocol; the socket is ours."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence

from py1815 import link as data_link
from py1815.application import FunctionCode
from py1815.decode import DecodedObject
from py1815.master.association import Exchange, MasterAssociation, Unsolicited

from adapters._field.caller import Caller
from adapters._field.errors import NoAnswer
from adapters._field.line import Line
from models.link import Link

Request = tuple[FunctionCode, bytes]
Dnp3Line = Line[Request, Exchange]

_trace = logging.getLogger("gateway.trace.dnp3")
_MOST_BYTES = 4 << 20  # of one answer: fragments could otherwise pile up without end

# It warns of each frame that it drops. We report the failed request instead, once.
logging.getLogger("py1815").setLevel(logging.ERROR)


class Associations:
    """The framing of a DNP3 line: an association for each outstation."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.listeners: dict[int, Callable[[Unsolicited], None]] = {}
        self._all = {
            link.unit_id: MasterAssociation(
                outstation_address=link.unit_id,
                master_address=link.master,
                response_timeout=math.inf,  # the line keeps the time
                max_fragment=8192,
            )
            for link in links
        }
        self._asked = links[0].unit_id
        self._received = 0
        self._frames = data_link.FrameReader()
        self._send: Callable[[bytes], None] = lambda _: None

    def reset(self, send: Callable[[bytes], None]) -> None:
        self._send, self._frames = send, data_link.FrameReader()
        for association in self._all.values():
            association.connection_reset()
            association.take()

    def frame(self, unit: int, request: Request) -> bytes:
        self._give_up()
        self._asked = unit
        return self._all[unit].request(*request)

    def feed(self, data: bytes) -> Exchange | None:
        self._received += len(data)
        if self._received > _MOST_BYTES:
            self._give_up()
            raise ValueError("its answer has no end")
        if len(self._all) == 1:
            self._deliver(self._asked, data)
        else:
            for frame in self._frames.feed(data):
                if frame.source in self._all:
                    fields = (frame.control, frame.destination, frame.source, frame.payload)
                    self._deliver(frame.source, data_link.build(*fields))
        return self._all[self._asked].take()

    def _give_up(self) -> None:
        self._received = 0
        self._all[self._asked].abandon()
        self._all[self._asked].take()

    def _deliver(self, unit: int, data: bytes) -> None:
        association = self._all[unit]
        if confirmation := association.receive(data):
            self._send(confirmation)
        for unsolicited in association.take_unsolicited():
            self.listeners[unit](unsolicited)


class Outstation(Caller[Request, Exchange]):
    def listen(self, listener: Callable[[Unsolicited], None]) -> None:
        def hear(unsolicited: Unsolicited) -> None:
            if _trace.isEnabledFor(logging.DEBUG):
                self._log("UNSOLICITED_RESPONSE", _describe(unsolicited.objects))
            listener(unsolicited)

        assert isinstance(self.line.framing, Associations)
        self.line.framing.listeners[self.id] = hear

    async def ask(
        self, function: FunctionCode, body: bytes, rank: float, what: object, parts: int = 1
    ) -> Exchange:
        """`what` describes the body, for the trace."""
        try:
            exchange = await self.call((function, body), rank, parts=parts)
        except NoAnswer as error:
            self._log(f"{function.name} {what}", str(error))
            raise
        self.trace(function, what, exchange)
        return exchange

    def trace(self, function: FunctionCode, what: object, exchange: Exchange) -> None:
        if _trace.isEnabledFor(logging.DEBUG):
            iin = exchange.fragments[-1].iin
            outcome = f"IIN {iin.first:02x}{iin.second:02x} {_describe(exchange.objects)}"
            self._log(f"{function.name} {what}", outcome)

    def _log(self, asked: str, outcome: str) -> None:
        _trace.debug("%s outstation %d: %s -> %s", self.link.address, self.id, asked, outcome)


def _describe(objects: Iterable[DecodedObject]) -> str:
    return ", ".join(
        f"g{each.group}v{each.variation}[{each.index}] "
        + (f"status {each.raw[-1]}" if each.value is None else f"= {each.value}")
        + ("" if each.flags in (None, 1) else f" flags {each.flags:02x}")
        for each in objects
    )
