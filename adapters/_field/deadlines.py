"""The time limits of all requests in flight, on one timer.

Nearly every request is answered in time, and a timer of its own would add a tenth to its cost.
"""

import asyncio
import math
from collections.abc import Callable
from functools import lru_cache
from time import monotonic

_GRAIN_S = 0.005  # how late one may expire, so that many silent devices share a search


class Deadlines:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._due: dict[Callable[[], None], float] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._rings_at = math.inf

    def set(self, expire: Callable[[], None], at: float) -> None:
        """`at` is on the monotonic clock."""
        self._due[expire] = at
        if at < self._rings_at:
            self._wind(at)

    def clear(self, expire: Callable[[], None]) -> None:
        self._due.pop(expire, None)

    def _wind(self, at: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(max(at - monotonic(), _GRAIN_S), self._ring)
        self._rings_at = at

    def _ring(self) -> None:
        now = monotonic()
        expired = [expire for expire, at in self._due.items() if at <= now]
        for expire in expired:
            del self._due[expire]
        self._timer, self._rings_at = None, math.inf
        if self._due:
            self._wind(min(self._due.values()))
        for expire in expired:
            expire()


@lru_cache(maxsize=1)  # the gateway has one loop; a line keeps what it got
def deadlines_of(loop: asyncio.AbstractEventLoop) -> Deadlines:
    return Deadlines(loop)
