"""The one timer behind every request's time limit."""

import asyncio
from time import monotonic

from adapters._field.deadlines import Deadlines
from tests.adapters.field import on_loop, until


@on_loop
async def test_each_expires_once_in_order_and_never_early():
    deadlines, now, expired = Deadlines(asyncio.get_running_loop()), monotonic(), []

    def limit(seconds):
        def expire():
            expired.append((seconds, monotonic() - now))

        deadlines.set(expire, now + seconds)
        return expire

    limit(3600)
    limit(0.02)
    limit(0.2)
    deadlines.clear(limit(0.01))
    await until(lambda: len(expired) == 2)
    assert [seconds for seconds, _ in expired] == [0.02, 0.2]
    assert all(after >= seconds for seconds, after in expired)
