"""One unit's use of a line: how long to wait for it, and how long to leave it alone."""

import asyncio
from time import monotonic
from typing import Generic

from adapters._field.line import Line, Reply, Request, Timeout
from models.link import Link

# How much younger a request may be and still go first. Age wins in the end, so nobody starves.
WRITE, READ_BACK, POLL = 0.0, 0.5, 1.0

_SHORTEST_PATIENCE_S = 0.1
_FULL_PATIENCE_EVERY = 16  # timeouts, in case the unit is back but slower than the others
_LIVE_TO_LOST = 9  # lost units get a tenth of a shared line's time, between them


class Caller(Generic[Request, Reply]):
    def __init__(self, line: Line[Request, Reply], link: Link) -> None:
        self.line, self.link = line, link
        self.id = link.unit_id
        self.round_trip_s: float | None = None  # without the wait for its turn on the line
        self._timeouts = 0
        self._quiet_until = 0.0

    def begin(self, request: Request) -> bool:
        """Sends at once if the line is free. `call` must then follow, with `begun`."""
        return self.line.begin(self.id, request)

    async def call(
        self, request: Request, rank: float, size: int = 0, parts: int = 1, *, begun: bool = False
    ) -> Reply:
        """`size` is the bytes to expect both ways, and `parts` the timeouts that they may take."""
        line, patience = self.line, self.link.timeout_s * parts
        if self._timeouts:
            await asyncio.sleep(max(self._quiet_until - monotonic(), 0))
            if line.is_shared and self._timeouts % _FULL_PATIENCE_EVERY:
                patience = self._short_patience_s()  # the others are waiting
        try:
            reply = await line.exchange(self.link, self.id, request, rank, patience, size, begun)
        except Timeout:
            self._timeouts += 1
            if line.is_rtu:  # RTU would take a late reply for the answer to the next request
                self._quiet_until = monotonic() + self.link.timeout_s
            raise
        self.round_trip_s = monotonic() - line.sent_at
        if self._timeouts:
            self._timeouts = 0
            line.silent_units.discard(self)
        return reply

    def rest_s(self) -> float:
        """How long a lost unit should wait, for the sake of the others."""
        line = self.line
        if not (line.is_shared and self._timeouts):
            return 0.0
        line.silent_units.add(self)
        if len(line.silent_units) == line.units:
            return 0.0
        return _LIVE_TO_LOST * self._short_patience_s() * len(line.silent_units)

    def _short_patience_s(self) -> float:
        return min(max(3 * self.line.slowest_s, _SHORTEST_PATIENCE_S), self.link.timeout_s)
