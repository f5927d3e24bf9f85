"""Keeps one child at its mailbox's command, and its news in the mailbox."""

import asyncio
import math
import time
from contextlib import suppress

from adapters.iec61850.client import MmsError, RefusedError
from adapters.mailbox import Mailbox
from gateway.children._association import Association
from models.binding import Input, Measure, Output
from models.child import child_reading
from models.device import Span
from models.process import DeviceCommand

_POLL_AT = 0.7  # of the period, as the other links do
_LONGEST_PAUSE_S = 5.0
_INSIST_AFTER_S = 2.0
_RESOLUTION = 1e-3  # of the child's present range: each set-point costs it a write to its disk
_SET_POINTS = {
    Input.W: (Input.RELEASE_W, Output.W_SET),
    Input.VAR: (Input.RELEASE_VAR, Output.VAR_SET),
}


class Child:
    """Start and stop have a task of their own, so that a stop never waits behind a set-point."""

    def __init__(self, mailbox: Mailbox, period_s: float) -> None:
        self._mailbox, self._period_s = mailbox, period_s
        self._given: dict[Input, float] = {}  # the set-points of ours that the child may hold
        self._stopped = False  # whether it may hold a stop of ours
        self._held_at: dict[Input, float] = {}  # when it confirmed each, on this association
        self._set_points_at = 0  # the serial of the last command whose set-points were tried
        self._set_point_fault = ""
        self._wake = (asyncio.Event(), asyncio.Event())
        self._pause_s = period_s
        mailbox.on_command = self._on_command

    async def run(self) -> None:
        while True:
            self._remote = Association(self._mailbox.device.link, self._deposit)
            self._held_at.clear()
            self._polled = False
            try:
                await self._remote.open()
                await self._remote.poll()
                self._polled, self._pause_s = True, self._period_s
                self._deposit()
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._poll())
                    tasks.create_task(self._keep_set_points())
                    tasks.create_task(self._keep_run_state())
            except* MmsError as errors:
                self._mailbox.fail(str(errors.exceptions[0]))
            finally:
                self._remote.close()
            await asyncio.sleep(self._pause_s)
            if not self._mailbox.state.online:
                self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    def _on_command(self) -> None:
        leftovers = self._mailbox.leftovers
        self._stopped |= "stop" in leftovers
        for role in _SET_POINTS:
            if role.target in leftovers:
                self._given.setdefault(role, math.nan)
        self._wake_both()

    def _wake_both(self) -> None:
        for event in self._wake:
            event.set()

    def _deposit(self) -> None:
        if not self._polled:
            return
        values, questionable = self._remote.measures()
        if values.keys() & {Measure.W, Measure.VAR}:
            self._mailbox.deposit(child_reading(time.monotonic(), values, questionable))
        else:
            self._mailbox.fail("its totals are invalid", at_once=True)

    async def _poll(self) -> None:
        """The child takes these requests as a sign that its parent lives."""
        while True:
            self._wake_both()
            period_s = self._period_s
            await asyncio.sleep((_POLL_AT * period_s - time.monotonic()) % period_s + 0.002)
            await self._remote.poll()
            self._deposit()

    async def _next(self, lane: int) -> tuple[DeviceCommand, int]:
        while True:
            await self._wake[lane].wait()
            self._wake[lane].clear()
            if command := self._mailbox.command:
                return command, self._mailbox.serial

    async def _keep_set_points(self) -> None:
        while True:
            command, serial = await self._next(0)
            if command.stop:
                continue
            state = self._mailbox.state.reading
            ranges = (state.w_range, state.var_range) if state else (None, None)
            faults = [
                await self._keep(Input.W, command.w, ranges[0]),
                await self._keep(Input.VAR, command.var, ranges[1]),
            ]
            self._set_points_at, self._set_point_fault = serial, next(filter(None, faults), "")
            self._wake[1].set()
            if any(faults):
                await self._rest(0)

    async def _keep_run_state(self) -> None:
        while True:
            command, serial = await self._next(1)
            if command.stop:
                fault = await self._stop()
            elif self._set_points_at == serial:  # or it would resume an old one first
                fault = (await self._start() if self._stopped else "") or self._set_point_fault
            else:
                continue
            if not fault:
                self._mailbox.confirm(serial)
                continue
            self._mailbox.refuse(serial, fault)
            await self._rest(1)

    async def _rest(self, lane: int) -> None:
        """After a refusal, only a new command cuts the wait short."""
        serial = self._mailbox.serial
        with suppress(TimeoutError):
            async with asyncio.timeout(_INSIST_AFTER_S):
                while (await self._next(lane))[1] == serial:
                    pass
        self._wake[lane].set()

    async def _keep(self, role: Input, value: float | None, reach: Span | None) -> str:
        release, shown = _SET_POINTS[role]
        given, there = self._given.get(role), self._remote.value(shown)
        if value is None:
            if given is None:
                return ""
            if not self._remote.takes(release):
                return f"it has no release, and keeps its last {role.name} set-point"
            if not (fault := await self._send(release)):
                del self._given[role]
                self._held_at.pop(role, None)
            return fault
        if given is not None and role in self._held_at:
            step = _RESOLUTION * (reach.high - reach.low) if reach and value else 0.0
            lost = there is None or not math.isclose(there, given, rel_tol=1e-3, abs_tol=1)
            if abs(value - given) <= step and not (lost and self._may_insist(role)):
                return ""
        self._given[role] = value
        return await self._hold(role, value)

    async def _stop(self) -> str:
        running = self._remote.value(Output.RUNNING) or self._remote.value(Output.STOPPED) == 0
        if Input.STOP in self._held_at and not (running and self._may_insist(Input.STOP)):
            return ""
        self._stopped = True
        return await self._hold(Input.STOP)

    async def _start(self) -> str:
        """Lifts only a stop of ours. Its termination is not awaited: the next may be a stop."""
        self._held_at.pop(Input.STOP, None)
        fault = await self._send(Input.START, wait_s=0)
        self._stopped = bool(fault)
        return fault

    def _may_insist(self, role: Input) -> bool:
        return time.monotonic() - self._held_at[role] >= _INSIST_AFTER_S

    async def _hold(self, role: Input, value: float = 1) -> str:
        self._held_at.pop(role, None)
        if not (fault := await self._send(role, value)):
            self._held_at[role] = time.monotonic()
        return fault

    async def _send(self, role: Input, value: float = 1, wait_s: float = 10) -> str:
        """Why the child did not carry it out, if it did not."""
        if not self._remote.takes(role):
            return f"it has no control for {role.name}"
        try:
            cause = await self._remote.command(role, value, wait_s)
        except RefusedError as error:
            return f"it refused {role.name}: {error}"
        return f"its devices did not confirm {role.name}: {cause.words}" if cause and wait_s else ""
