"""Hands each received frame to its subscription, and notices when one expires."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable

from adapters.goose._frame import MalformedError, decode
from adapters.goose._port import Port
from adapters.goose._supervision import Supervision
from models.binding import Subscription

_log = logging.getLogger("gateway.goose")
_trace = logging.getLogger("gateway.trace.goose")

# A publisher that repeats within milliseconds gives its frames as short a life. Neither it nor
# we run in real time, so a subscription is reported as lost only this much later.
_GRACE_S = 0.1


class Subscriber:
    def __init__(
        self,
        port: Port,
        subscriptions: Iterable[Subscription],
        on_news: Callable[[Supervision, bool], None],
    ) -> None:
        """`on_news` is told of each frame and each expiry, and whether it brought sound values."""
        self.supervisions = {s.control_block: Supervision(s) for s in subscriptions}
        self.malformed = 0
        self._on_news = on_news
        self._timers: dict[Supervision, asyncio.TimerHandle] = {}
        self._logged: dict[Supervision, float] = {}
        self._loop = asyncio.get_running_loop()
        if self.supervisions:
            addresses = [s.subscription.address for s in self.supervisions.values()]
            port.listen(addresses, self._receive)

    def close(self) -> None:
        for timer in self._timers.values():
            timer.cancel()

    def _receive(self, packet: bytes) -> None:
        try:
            frame = decode(packet)
        except MalformedError:
            self.malformed += 1
            return
        supervision = self.supervisions.get(frame.control_block)
        if supervision is None:
            return
        address = supervision.subscription.address
        if address and address.app_id != frame.app_id:
            return
        _trace.debug("received %s", frame)
        before, now = supervision.fault, time.monotonic()
        sound = supervision.take(frame, now)
        self._on_news(supervision, sound)
        if sound:
            if timer := self._timers.get(supervision):
                timer.cancel()
            life_s = supervision.alive_until - now + _GRACE_S
            self._timers[supervision] = self._loop.call_later(life_s, self._expire, supervision)
        if supervision.fault != before:
            self._log_change(supervision, now)

    def _expire(self, supervision: Supervision) -> None:
        supervision.alive_until = -float("inf")
        supervision.expire()
        self._log_change(supervision, time.monotonic())
        self._on_news(supervision, False)

    def _log_change(self, supervision: Supervision, now: float) -> None:
        name = supervision.subscription.control_block
        if supervision.fault and now - self._logged.get(supervision, -1.0) >= 1:
            self._logged[supervision] = now
            _log.warning("%s is not followed: %s", name, supervision.fault)
        elif not supervision.fault and now - self._logged.get(supervision, -1.0) >= 1:
            _log.info("%s is followed", name)
