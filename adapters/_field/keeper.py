"""One device's task: poll it, and keep it holding the newest command."""

import asyncio
import logging
import math
from abc import ABC, abstractmethod
from time import monotonic
from typing import Any

from adapters._field.caller import Caller
from adapters._field.errors import NoAnswer, Refused
from adapters._field.goals import Controls, Goal, Writes
from adapters._field.pacing import Slot, back_off
from adapters._field.values import state_of
from adapters.mailbox import Mailbox
from models.point_map import Point
from models.process import DeviceCommand, Reading

_log = logging.getLogger("gateway.devices")

_EARLY_S = 0.002  # the loop's timers count whole milliseconds
_RECHECK_S = 0.1
_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 60.0  # spares the flash of a device that will not hold a value
_LONGEST_STOP_RETRY_S = 2.0
_REFRESHES = 3  # in one reversion time, so that one may be lost
_DEAF_SHARE = 0.05  # of the rating
_DEAF_S = 3.0


class Keeper(ABC):
    """Writes only what differs from the device's own values, and confirms only what reads back."""

    def __init__(
        self, mailbox: Mailbox, slot: Slot, caller: Caller[Any, Any], controls: Controls
    ) -> None:
        self._caller = caller
        self.mailbox, self.slot, self.controls = mailbox, slot, controls
        self.link = mailbox.device.link
        self.failures = 0
        self.rewrite_enable = self.link.rewrite_enable
        self._current = False  # whether `controls.raw` may be written against
        self._poll_at = 0.0
        self._hold_at = math.inf
        self._waiter: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = 0.0
        self._acknowledged: Writes = {}  # stands in for points that do not read back
        self._sent: Writes = {}  # may yet take effect, whatever the device shows so far
        self._outstanding: set[Point] = set()
        self._rounded: dict[Point, tuple[float, float]] = {}  # as written, as the device kept it
        self._written_at: dict[str, float] = {}
        self._serial = self._held = self._attempts = 0
        self._retry_at = 0.0
        self._differs_since: float | None = None
        self._refusal = ""
        self._corrected = self._in_doubt = False
        self._excess: tuple[float, float] | None = None  # since when, and the output then
        mailbox.on_command = self._on_command

    @abstractmethod
    async def poll(self) -> float:
        """Reads measurements and controls. Returns when their request was sent."""

    @abstractmethod
    async def prepare(self, command: DeviceCommand) -> None:
        """Reads whatever `command` needs and the polls have not brought."""

    @abstractmethod
    async def write(self, goal: Goal, changes: Writes) -> None: ...

    @abstractmethod
    async def read_back(self, goals: list[Goal]) -> None: ...

    def judge_writes(self, *, held: bool) -> None:  # noqa: B027
        """Hears whether what was written took effect."""

    def forget(self) -> None:
        """The device may have restarted: what cannot be read back must be written again."""
        self._acknowledged.clear()
        self._written_at.clear()
        self._attempts, self._retry_at, self._differs_since = 0, 0.0, None

    def poll_now(self, not_before: float = 0.0) -> None:
        self._poll_at = min(self._poll_at, max(monotonic(), not_before))
        self._wake()

    async def run(self) -> None:
        try:
            while True:
                now = monotonic() + _EARLY_S
                hold_at = self._hold_at if self._current else math.inf
                try:
                    # Writes go first, unless a stream of them has kept a poll out for a period.
                    if hold_at <= now < self._poll_at + self.slot.period_s:
                        await self._hold()
                    elif self._poll_at <= now:
                        await self._poll()
                    else:
                        await self._sleep(min(hold_at, self._poll_at))
                except (NoAnswer, Refused) as error:
                    self._fail(str(error))
        finally:
            if self._timer:
                self._timer.cancel()

    def _on_command(self) -> None:
        self._hold_at = 0.0
        command = self.mailbox.command
        if not self._current and command and command.stop:
            self.poll_now()
        else:
            self._wake()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)

    def _ring(self) -> None:
        self._timer = None
        self._wake()

    def _sleep(self, until: float) -> asyncio.Future[None]:
        loop = asyncio.get_running_loop()
        if self._timer is None or until != self._timer_at:  # a command leaves the timer standing
            if self._timer:
                self._timer.cancel()
            self._timer, self._timer_at = loop.call_later(until - monotonic(), self._ring), until
        self._waiter = loop.create_future()
        return self._waiter

    def _fail(self, reason: str) -> None:
        self.failures += 1
        self._current = False
        self.mailbox.fail(reason)
        now = monotonic()
        if self.failures >= self.link.lost_after:
            self.forget()
            attempts, period = self.failures - self.link.lost_after + 1, self.slot.period_s
            rest = back_off(attempts, period / 4, max(period, _FIRST_RETRY_S))
            self._poll_at = now + max(rest, self._caller.rest_s())
        else:  # once at once: a device may just have dropped an idle connection
            self._poll_at = now if self.failures == 1 else now + self.slot.period_s / 4

    async def _poll(self) -> None:
        reading = self.controls.reading(await self.poll())
        self.failures, self._current = 0, True
        self._poll_at = self.slot.after(monotonic() + 2 * _EARLY_S)
        self.mailbox.deposit(reading)
        if command := self.mailbox.command:
            self._hold_at = 0.0
            if not self.rewrite_enable:
                self._notice_deafness(command, reading)

    async def _hold(self) -> None:
        self._hold_at = math.inf
        command, serial = self.mailbox.command, self.mailbox.serial
        if command is None:
            return None
        await self.prepare(command)
        if serial != self._serial:
            self._serial, self._attempts, self._retry_at = serial, 0, 0.0
        goals, unmet = self.controls.plan(command)
        now = monotonic()
        work = [(goal, changes) for goal in goals if (changes := self._work(goal, now))]
        unverified = command.stop and serial != self._held and not unmet
        if work and now >= self._retry_at:
            await self._write(work, command, serial)
            await self.read_back(goals if command.stop else [goal for goal, _ in work])
        elif unverified or (work and self._is_settling(now)):
            await self.read_back(goals)
        elif not work:
            return self._conclude(serial, goals, [], unmet)
        goals, unmet = self.controls.plan(command)  # a scale factor may have moved meanwhile
        self._accept_rounding(work)
        differing = [goal for goal in goals if self._differences(goal)]
        if work and not differing and not self._refusal:
            self._in_doubt = False
            self.judge_writes(held=True)
        return self._conclude(serial, goals, differing, unmet + [self._refusal] * bool(work))

    async def _write(
        self, work: list[tuple[Goal, Writes]], command: DeviceCommand, serial: int
    ) -> None:
        now = monotonic()
        outstanding = {point for goal, _ in work for point in self._differences(goal)}
        if self._attempts and outstanding < self._outstanding:  # it is getting there
            self._attempts, self._in_doubt = 0, False
        self._outstanding = outstanding
        if self._in_doubt and not self._is_settling(now):
            self.judge_writes(held=False)
        self._in_doubt = True
        if serial != self._held:
            self._corrected = False
        elif outstanding and not self._corrected:
            self._corrected = True
            _log.warning("%r no longer holds its command; writing again", self.mailbox.device.name)
        self._attempts += 1
        longest = _LONGEST_STOP_RETRY_S if command.stop else _LONGEST_RETRY_S
        self._retry_at = now + back_off(self._attempts, _FIRST_RETRY_S, longest)
        self._refusal = ""
        for goal, changes in work:
            for point in changes:  # unknown until the device answers
                self._acknowledged.pop(point, None)
            self._sent.update(changes)
            try:
                await self.write(goal, changes)
            except Refused as error:  # the other controls may still work
                self._refusal = f"its {goal.name} was refused: {error}"
            else:
                self._acknowledged.update(changes)
                self._written_at[goal.name] = now

    def _conclude(
        self, serial: int, goals: list[Goal], differing: list[Goal], reasons: list[str]
    ) -> None:
        now = monotonic()
        reasons = [reason for reason in reasons if reason]
        due = [self._refresh_at(goal) for goal in goals if goal.reverts]
        if differing:
            self._differs_since = self._differs_since or now
            if self._is_settling(now):
                self._hold_at = min(self._hold_at, now + _RECHECK_S)
            elif not reasons:
                reasons.append(f"its {differing[0].name} does not read back as written")
            due = [now]
        elif not reasons or not self._refusal:
            self._attempts, self._retry_at, self._differs_since = 0, 0.0, None
            self._refusal = ""
            self.controls.settle()
        if due:
            self._hold_at = min(self._hold_at, max(min(due), self._retry_at) + _EARLY_S)
        if reasons:
            self._held = 0
            self.mailbox.refuse(serial, "; ".join(reasons))
        elif not differing and serial != self._held:
            self._held = serial
            self.mailbox.confirm(serial)

    def _is_settling(self, now: float) -> bool:
        """Some devices show a value only a moment after they have taken it."""
        since = self._differs_since
        return since is not None and not self._refusal and now < since + self.link.timeout_s

    def _refresh_at(self, goal: Goal) -> float:
        return self._written_at.get(goal.name, -math.inf) + (self.link.revert_s or 0) / _REFRESHES

    def _work(self, goal: Goal, now: float) -> Writes:
        changes = self._differences(goal)
        if not changes and not (goal.reverts and now >= self._refresh_at(goal)):
            return changes
        if goal.steps:
            return goal.steps
        if len(changes) == 1 and goal.value in changes and not goal.reverts:
            if self.rewrite_enable and goal.enable:
                changes[goal.enable] = goal.writes[goal.enable]
            return changes
        shown = goal.value and self.controls.raw.get(goal.value) is not None
        if shown and list(changes) == [goal.enable]:
            return changes
        # Devices take up a new mode or timer when the value or its enable is written.
        again = (goal.value, goal.enable)
        return {point: n for point, n in goal.writes.items() if point in changes or point in again}

    def _differences(self, goal: Goal) -> Writes:
        changes = {}
        for point, wanted in goal.writes.items():
            found = self._found(point)
            held = found == wanted or self._rounded.get(point) == (wanted, found)
            if not held or self._sent.get(point, wanted) != wanted:
                changes[point] = wanted
        return changes

    def _found(self, point: Point) -> float | None:
        if point.status:
            state = state_of(point.status, self.controls.raw)
            if state is not None:
                return point.on if state else point.off
        elif (number := self.controls.raw.get(point)) is not None and not point.write_only:
            return number
        return self._acknowledged.get(point)

    def _accept_rounding(self, work: list[tuple[Goal, Writes]]) -> None:
        """A device that keeps a coarser value than it is sent must not be written for ever."""
        for goal, _ in work:
            if goal.value and goal.value in self._acknowledged:
                wanted, found = goal.writes[goal.value], self._found(goal.value)
                if found is not None and 0 < abs(found - wanted) <= goal.slack:
                    self._rounded[goal.value] = (wanted, found)

    def _notice_deafness(self, command: DeviceCommand, reading: Reading) -> None:
        """Some inverters store a new value but apply it only when the enable is written again."""
        device, name = self.mailbox.device, self.controls.w_name
        margin = _DEAF_SHARE * device.rated_w
        if command.w is None or reading.w is None or abs(reading.w) <= abs(command.w) + margin:
            self._excess = None
        elif self._excess is None or abs(reading.w) < self._excess[1] - margin / 5:
            self._excess = (reading.at, abs(reading.w))
        elif reading.at - self._excess[0] >= (device.response_s or _DEAF_S):
            output = self.controls.outputs.get(name)
            if output and output.enable and self._held and not command.functions:
                _log.warning("%r stays above its command; writing its enable again", device.name)
                self.rewrite_enable = True
                self._acknowledged.pop(output.enable, None)
                self.controls.raw[output.enable.status or output.enable] = None
                self._corrected = True
