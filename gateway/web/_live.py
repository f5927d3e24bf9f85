"""Server-sent events. Each message is a whole state, so a slow reader just misses some."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from aiohttp import web

from gateway.web._pacer import Pacer

_PATIENCE_S = 30.0  # with a reader that takes nothing


@dataclass(slots=True)
class Topic:
    """Made only when someone reads it, and once for all who do."""

    name: str
    pieces: Callable[[], Iterable[str]]
    every_s: float = 0.5
    repeats: bool = True  # an unchanged message still tells its reader that the data is fresh
    _message: bytes = b""
    _made_at: float = -math.inf
    _lock: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def message(self, pacer: Pacer) -> bytes:
        async with self._lock:
            if (now := time.monotonic()) - self._made_at >= 0.9 * self.every_s:
                data = await pacer.join(self.pieces())
                self._message = b"event: %s\ndata: %s\n\n" % (self.name.encode(), data)
                self._made_at = now
            return self._message


async def stream(request: web.Request, topics: Sequence[Topic], pacer: Pacer) -> web.StreamResponse:
    """Until the reader leaves, which cancels this, or stops reading."""
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
    writing = asyncio.Lock()

    async def follow(topic: Topic) -> None:
        before = b""
        while True:
            due = time.monotonic() + topic.every_s
            message = await topic.message(pacer)
            # A comment keeps a quiet stream open through proxies and firewalls.
            async with writing, asyncio.timeout(_PATIENCE_S):
                await response.write(message if topic.repeats or message != before else b":\n\n")
            before = message
            await asyncio.sleep(max(due - time.monotonic(), 0))

    try:
        await response.prepare(request)
        async with asyncio.TaskGroup() as tasks:  # a large topic must not hold up the others
            for topic in topics:
                tasks.create_task(follow(topic))
    except* (ConnectionError, TimeoutError):
        if request.transport:
            request.transport.abort()
    return response
