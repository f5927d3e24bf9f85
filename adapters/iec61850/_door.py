"""The front door: who gets one of the library's few places, and who must leave for it."""

import asyncio
import logging
import socket
import ssl
import time
from collections import Counter, deque
from typing import Protocol

from adapters.iec61850._core import ACCESS_POINTS, Core
from adapters.iec61850.services import Client, Services

_log = logging.getLogger("gateway.mms")

MOST_CLIENTS = 64  # fewer than the access points, so that a newcomer can always try
_MOST_UNASSOCIATED = 128
_GRACE_S = 1.0  # for a seated newcomer to associate, however many wait behind it
# The library sleeps 10 ms over each connection that ends. Spaced out like this, clients that
# come and go can never take more than a third of the event loop's time.
_BETWEEN_CLOSINGS_S = 0.02


class Guest(Protocol):
    client: Client
    seated_at: float | None

    def seat(self, access_point: int) -> None: ...

    def close(self, reason: str = "") -> None: ...

    def send_reports(self) -> None: ...


class Door:
    def __init__(self, core: Core, services: Services, tls: ssl.SSLContext | None) -> None:
        self.core, self.services, self.tls = core, services, tls
        self.visitors: dict[Guest, None] = {}  # oldest first
        self._loop = asyncio.get_running_loop()
        self._free = deque(range(ACCESS_POINTS))
        self._queue: dict[Guest, None] = {}
        self._closings: deque[tuple[int, socket.socket | None]] = deque()
        self._resting = False
        self._complained_at = -1.0

    def enter(self, visitor: Guest) -> None:
        self.visitors[visitor] = None
        waiting = [v for v in self.visitors if v.client.identity is None]
        if len(waiting) > _MOST_UNASSOCIATED:
            _of_the_busiest_host(waiting).close("too many are waiting to associate")

    def ask_for_seat(self, visitor: Guest) -> None:
        self._queue[visitor] = None
        if not self._resting:
            self._tidy()

    def leave(self, visitor: Guest, access_point: int | None, inner: socket.socket | None) -> None:
        del self.visitors[visitor]
        self._queue.pop(visitor, None)
        if access_point is not None:
            self._closings.append((access_point, inner))
            if not self._resting:
                self._rest(0)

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

    def _rest(self, seconds: float) -> None:
        self._resting = True
        self._loop.call_later(seconds, self._tidy)

    def _tidy(self) -> None:
        self._resting = True
        closed = bool(self._closings)
        if closed:
            access_point, inner = self._closings.popleft()
            if inner:
                inner.close()
            self.core.pump(access_point)
            self._free.append(access_point)
        while self._queue and self._free:
            # The newest of the quietest host: a client that means it does not wait out a flood.
            hosts = Counter(visitor.client.host for visitor in self._queue)
            visitor = min(reversed(self._queue), key=lambda v: hosts[v.client.host])
            del self._queue[visitor]
            visitor.seat(self._free.popleft())
        if self._queue and not self._closings:
            overdue = time.monotonic() - _GRACE_S
            seated = [v for v in self.visitors if v.seated_at and v.seated_at < overdue]
            if idle := [visitor for visitor in seated if visitor.client.identity is None]:
                _of_the_busiest_host(idle).close("it did not associate, and its place is needed")
        self._resting = False
        if closed or self._closings or self._queue:
            self._rest(_BETWEEN_CLOSINGS_S)


def _of_the_busiest_host(visitors: list[Guest]) -> Guest:
    """The oldest there, so that one host's flood pushes out only its own connections."""
    hosts = Counter(visitor.client.host for visitor in visitors)
    return max(visitors, key=lambda visitor: hosts[visitor.client.host])
