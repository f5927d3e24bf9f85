"""Brings a device to hold the newest command, and tells the mailbox how that went."""

import logging
import math
from time import monotonic

from adapters._field.driver import Driver
from adapters._field.enable_trial import EnableTrial
from adapters._field.errors import Refused
from adapters._field.goals import Goal, Writes
from adapters._field.pacing import back_off
from adapters._field.shortcut import Shortcut
from adapters.mailbox import Mailbox
from models.point_map import Point
from models.process import DeviceCommand, Reading

_log = logging.getLogger("gateway.devices")

_RECHECK_S = 0.1
_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 60.0  # spares the flash of a device that will not hold a value
_LONGEST_STOP_RETRY_S = 2.0

_Work = list[tuple[Goal, Writes]]


class Holder:
    """Writes only what differs from the device's own values, and confirms only what reads back."""

    def __init__(self, mailbox: Mailbox, driver: Driver) -> None:
        self._mailbox, self._driver = mailbox, driver
        self._controls, self._ledger = driver.controls, driver.ledger
        self.shortcut = Shortcut(driver)
        self._serial = self._held = self._attempts = 0
        self._retry_at, self._refresh_at = 0.0, math.inf
        self._differs_since: float | None = None
        self._outstanding: set[Point] = set()
        self._refusal = self._stumbled = ""
        self._corrected = self._in_doubt = False
        self._seen: object = None  # the controls' raw values, when they last held the command
        self._trial = EnableTrial(driver)

    def on_failure(self, *, lost: bool) -> None:
        self._ledger.forget()
        self.shortcut.disarm()
        self._seen = None
        if lost:
            self._attempts, self._retry_at, self._differs_since = 0, 0.0, None

    def is_disturbed(self, command: DeviceCommand, reading: Reading) -> bool:
        """Whether a poll has shown anything that calls for `hold`."""
        if self._held and self._trial.observe(command, reading):
            self._corrected = True  # this write is not for a lost command
            return True
        return self._seen != self._driver.snapshot()

    async def hold(self) -> float:
        """One attempt. Returns when the next is due, short of a new command or a disturbance."""
        landed, held = await self.shortcut.land() if self.shortcut.flight else (False, None)
        command, serial = self._mailbox.command, self._mailbox.serial
        assert command
        if held is command:
            self._confirm(serial)
            return self._refresh_at
        self.shortcut.disarm()
        self._seen = None
        await self._driver.prepare(command)
        if serial != self._serial:
            self._serial, self._attempts, self._retry_at = serial, 0, 0.0
        goals, unmet = self._controls.plan(command)
        now = monotonic()
        work = [(goal, changes) for goal in goals if (changes := self._ledger.work(goal, now))]
        unverified = landed or (command.stop and serial != self._held and not unmet)
        if work and now >= self._retry_at:
            await self._write(work, command, serial)
            await self._driver.read_back(goals if unverified else [goal for goal, _ in work])
        elif unverified or (work and self._is_settling(now)):
            await self._driver.read_back(goals)
        elif not work:
            return self._succeed(command, serial, goals, unmet)
        goals, unmet = self._controls.plan(command)  # a scale factor may have moved meanwhile
        for goal in goals if work or landed else ():
            self._ledger.accept_rounding(goal)
        differing = [goal for goal in goals if self._ledger.differences(goal)]
        if differing and landed and not work:
            self.shortcut.is_allowed = False  # it is slow to show a value: that takes patience
        if differing or (work and self._refusal):
            return self._fall_short(serial, differing, unmet)
        if work:
            self._in_doubt = False
            self._driver.judge_writes(held=True)
        return self._succeed(command, serial, goals, unmet)

    async def _write(self, work: _Work, command: DeviceCommand, serial: int) -> None:
        now, ledger = monotonic(), self._ledger
        outstanding = {point for goal, _ in work for point in ledger.differences(goal)}
        if self._attempts and outstanding < self._outstanding:  # it is getting there
            self._attempts, self._in_doubt = 0, False
        if self._in_doubt and not self._is_settling(now):
            self._driver.judge_writes(held=False)
        self._outstanding, self._in_doubt, self._refusal = outstanding, True, ""
        held = serial == self._held and not self._corrected
        if held and any(self._shows_otherwise(goal) for goal, _ in work):
            self._corrected = True
            _log.warning("%r no longer holds its command; writing again", self._mailbox.device.name)
        self._attempts += 1
        longest = _LONGEST_STOP_RETRY_S if command.stop else _LONGEST_RETRY_S
        self._retry_at = now + back_off(self._attempts, _FIRST_RETRY_S, longest)
        # A control whose writes go unanswered must not keep the others from being written.
        for goal, changes in sorted(work, key=lambda job: job[0].name == self._stumbled):
            self._stumbled = goal.name
            ledger.note_sent(changes)
            try:
                await self._driver.write(goal, changes)
            except Refused as error:
                self._refusal = f"its {goal.name} was refused: {error}"
            else:
                ledger.note_acknowledged(changes)
                ledger.note_refreshed(goal, now)
        self._stumbled = ""

    def _succeed(
        self, command: DeviceCommand, serial: int, goals: list[Goal], unmet: list[str]
    ) -> float:
        """The device holds all that it can of the command."""
        self._attempts, self._retry_at, self._differs_since, self._refusal = 0, 0.0, None, ""
        self._controls.settle()
        if unmet:
            self._refuse(serial, unmet)
        else:
            if serial == self._mailbox.serial:
                self.shortcut.arm(command, goals)
            self._confirm(serial)
        refreshes = (self._ledger.refresh_at(goal) for goal in goals if goal.reverts)
        self._refresh_at = min(refreshes, default=math.inf)
        return self._refresh_at

    def _confirm(self, serial: int) -> None:
        self._seen = self._driver.snapshot()
        if serial != self._held:
            self._held, self._corrected = serial, False
            self._mailbox.confirm(serial)

    def _fall_short(self, serial: int, differing: list[Goal], unmet: list[str]) -> float:
        now = monotonic()
        self._differs_since = self._differs_since or now
        if self._is_settling(now):
            return min(now + _RECHECK_S, max(self._retry_at, now))
        reason = self._refusal or f"its {differing[0].name} does not read back as written"
        self._refuse(serial, [*unmet, reason])
        return max(self._retry_at, now)

    def _refuse(self, serial: int, reasons: list[str]) -> None:
        self._held = 0
        self._mailbox.refuse(serial, "; ".join(reasons))

    def _is_settling(self, now: float) -> bool:
        """Some devices show a value only a moment after they have taken it."""
        since = self._differs_since
        return since is not None and not self._refusal and now < since + self._driver.link.timeout_s

    def _shows_otherwise(self, goal: Goal) -> bool:
        raw = self._controls.raw
        return any(raw.get(p.status or p) is not None for p in self._ledger.differences(goal))
