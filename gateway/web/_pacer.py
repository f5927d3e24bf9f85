"""Work for readers shares the cycle's thread, so it is done in short turns between cycles."""

import asyncio
import json
import time
from collections.abc import Iterable

_TURN_S = 0.001
_REST = 3  # times a turn's processor time: all readers together get a quarter of a core
_CLEAR_S = 0.005  # no turn begins this shortly before a periodic cycle


class Pacer:
    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._lock = asyncio.Lock()
        self._resting_until = 0.0

    async def join(self, pieces: Iterable[str]) -> bytes:
        """`pieces` must be lazy, and each quick to make."""
        remaining, made = iter(pieces), []
        while True:
            async with self._lock:
                await self._wait()
                began, used = time.perf_counter(), time.thread_time()
                try:
                    for piece in remaining:
                        made.append(piece)
                        if time.perf_counter() - began >= _TURN_S:
                            break
                    else:
                        return "".join(made).encode(errors="replace")
                finally:
                    self._resting_until = time.monotonic() + _REST * (time.thread_time() - used)

    async def _wait(self) -> None:
        await asyncio.sleep(max(self._resting_until - time.monotonic(), 0))
        # Cycles come at whole multiples of the period.
        to_cycle = -time.monotonic() % self._period_s
        if to_cycle < _CLEAR_S:
            await asyncio.sleep(to_cycle + _CLEAR_S)


def text(document: object) -> str:
    return json.dumps(document, allow_nan=False, separators=(",", ":"))


def array(documents: Iterable[object]) -> Iterable[str]:
    """A JSON array, an element a piece."""
    yield "["
    for index, document in enumerate(documents):
        yield "," * bool(index) + text(document)
    yield "]"
