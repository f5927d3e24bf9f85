"""One device's task: it sleeps until a poll is due or a command arrives."""

import asyncio
import math
from time import monotonic

from adapters._field.driver import Driver, GaveWay
from adapters._field.errors import NoAnswer, Refused
from adapters._field.holder import Holder
from adapters._field.pacing import Slot, back_off
from adapters.mailbox import Mailbox

_EARLY_S = 0.002  # the loop's timers count whole milliseconds
_LONGEST_REST_S = 0.25  # or a period, if that is longer


class Keeper:
    def __init__(self, mailbox: Mailbox, slot: Slot, driver: Driver) -> None:
        self._mailbox, self._slot, self._driver = mailbox, slot, driver
        self._holder = Holder(mailbox, driver)
        self._shortcut = self._holder.shortcut
        self._failures = 0
        self._current = False  # whether what was last read may be written against
        self._gave_way = False  # only once a poll, or commands could keep readings out
        self._poll_at = 0.0
        self._hold_at = math.inf
        self._waiter: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = 0.0
        mailbox.on_command, driver.poll_soon = self._on_command, self._poll_soon
        driver.is_awaited = self._is_awaited

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        try:
            while True:
                now = monotonic()
                hold_at = self._hold_at if self._current else math.inf
                # Writes go first, unless a stream of them has kept a poll out for a period.
                writing = hold_at <= now < self._poll_at + self._slot.period_s
                try:
                    if writing or self._shortcut.flight:
                        self._hold_at = math.inf
                        again = await self._holder.hold()
                        self._hold_at = min(self._hold_at, again)
                    elif self._poll_at <= now + _EARLY_S:
                        await self._poll()
                    else:
                        await self._sleep(loop, min(hold_at + _EARLY_S, self._poll_at))
                except GaveWay:
                    self._gave_way = True
                    self._shortcut.disarm()  # it would overlook what the first requests showed
                except (NoAnswer, Refused) as error:
                    self._fail(str(error))
        finally:
            self._waiter = None
            if self._timer:
                self._timer.cancel()

    def _on_command(self) -> None:
        command, waiter = self._mailbox.command, self._waiter
        assert command
        self._hold_at = 0.0
        if self._mailbox.leftovers:
            self._driver.controls.note_leftovers(self._mailbox.leftovers)
            self._shortcut.disarm()
        if not self._current:
            self._driver.controls.note_missed(command)
            if command.stop:
                self._poll_soon(0.0)
        elif waiter and not waiter.done():
            self._shortcut.send(command)
            waiter.set_result(None)

    def _is_awaited(self) -> bool:
        return self._current and not (self._hold_at or self._gave_way)

    def _poll_soon(self, not_before: float) -> None:
        self._poll_at = min(self._poll_at, max(monotonic(), not_before))
        self._wake()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)

    def _ring(self) -> None:
        self._timer = None
        self._wake()

    def _sleep(self, loop: asyncio.AbstractEventLoop, until: float) -> asyncio.Future[None]:
        if self._timer is None or until != self._timer_at:  # a command leaves the timer standing
            if self._timer:
                self._timer.cancel()
            self._timer, self._timer_at = loop.call_later(until - monotonic(), self._ring), until
        self._waiter = loop.create_future()
        return self._waiter

    async def _poll(self) -> None:
        reading = self._driver.controls.reading(await self._driver.poll())
        self._failures, self._current, self._gave_way = 0, True, False
        self._poll_at = self._slot.after(monotonic() + 2 * _EARLY_S)
        self._mailbox.round_trip_s = self._driver.caller.round_trip_s
        self._mailbox.deposit(reading)
        if (command := self._mailbox.command) and self._holder.is_disturbed(command, reading):
            self._hold_at = 0.0

    def _fail(self, reason: str) -> None:
        self._failures += 1
        self._current = False
        now, period = monotonic(), self._slot.period_s
        attempts = self._failures - self._driver.link.lost_after + 1
        self._holder.on_failure(lost=attempts > 0)
        if attempts > 0:
            self._driver.on_lost()
            rest = back_off(attempts, period / 4, max(period, _LONGEST_REST_S))
            self._poll_at = now + max(rest, self._driver.caller.rest_s())
        else:  # once at once: a device may just have dropped an idle connection
            self._poll_at = now if self._failures == 1 else now + period / 4
        self._mailbox.fail(reason)
