"""Server-sent events. Each message is a whole state, so a slow reader just misses some."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from aiohttp import web

from gateway.web._pacer import Pacer

_TICK_S = 0.5
_PATIENCE_S = 30.0  # with a reader that takes nothing


@dataclass(slots=True)
class Topic:
    """Made only when someone reads it, and once for all who do."""

    name: str
    pieces: Callable[[], Iterable[str]]
    every_s: float = _TICK_S
    repeats: bool = True  # an unchanged message still tells its reader that the data is fresh
    _message: bytes = b""
    _made_at: float = -math.inf
    _lock: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def message(self, pacer: Pacer) -> bytes:
        async with self._lock:
            if (now := time.monotonic()) - self._made_at >= self.every_s - _TICK_S / 2:
                data = await pacer.join(self.pieces())
                self._message = b"event: %s\ndata: %s\n\n" % (self.name.encode(), data)
                self._made_at = now
            return self._message


async def stream(request: web.Request, topics: Sequence[Topic], pacer: Pacer) -> web.StreamResponse:
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
    sent: dict[str, bytes] = {}

    async def send(message: bytes) -> None:
        async with asyncio.timeout(_PATIENCE_S):
            await response.write(message)

    try:
        await response.prepare(request)
        await send(b"retry: 1000\n\n")
        while True:
            due = time.monotonic() + _TICK_S
            for topic in topics:
                message, before = await topic.message(pacer), sent.get(topic.name)
                if message is not before and (topic.repeats or message != before):
                    await send(message)
                sent[topic.name] = message
            await send(b":\n\n")  # a reader that has gone is noticed only by writing to it
            await asyncio.sleep(max(due - time.monotonic(), 0))
    except (ConnectionError, TimeoutError):
        if request.transport:
            request.transport.abort()
    return response
