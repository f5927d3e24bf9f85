"""The one path of every command: check, act, store, record."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from algorithms.orders import applied, refusal
from gateway.control._confirmation import confirmation
from gateway.control.modes import Modes
from gateway.runner import Runner
from gateway.state import Event, Store
from models.group import OnSilence
from models.orders import Command, Orders, Refusal, Source, Target, Verb

__all__ = ["Desk", "Receipt", "ended"]

_log = logging.getLogger("gateway.commands")

_REASONS = {
    Refusal.NOT_SUPPORTED: "it is not supported",
    Refusal.NOT_FINITE: "its value is not a finite number",
    Refusal.OUT_OF_RANGE: "its value is out of range",
    Refusal.INCONSISTENT: "its values are missing or do not agree",
    Refusal.OUTRANKED: "a higher authority is in control",
    Refusal.MODE: "the node's mode, or the test flag, forbids it",
    Refusal.NO_AUTHORITY: "the sender's role does not allow it",
    Refusal.NOT_STORED: "it could not be stored",
}


@dataclass(frozen=True, slots=True)
class Receipt:
    taken: asyncio.Future[Refusal | None]  # ends once the command is durable, or is refused
    confirmed: asyncio.Future[bool]  # by the devices, within the time allowed


def ended(refused: Refusal | None) -> Receipt:
    """For a command whose fate is known at once."""
    loop = asyncio.get_running_loop()
    receipt = Receipt(loop.create_future(), loop.create_future())
    receipt.taken.set_result(refused)
    receipt.confirmed.set_result(refused is None)
    return receipt


class Desk:
    def __init__(
        self,
        runners: Mapping[str, Runner],
        modes: Modes,
        store: Store,
        cycle: Callable[[Runner], None],
    ) -> None:
        self._runners, self._modes, self._store, self._cycle = runners, modes, store, cycle
        self.recent: deque[Event] = deque(maxlen=200)
        self.last: dict[str, Event] = {}  # by group: its last accepted command
        # By group, for each command that waits for the disk: the orders that it found.
        self._unstored: dict[str, dict[object, Orders]] = {group: {} for group in runners}
        self._heard_at = dict.fromkeys(runners, time.monotonic())

    @staticmethod
    def reason(refused: Refusal) -> str:
        return _REASONS[refused]

    def check(self, group: str, command: Command) -> Refusal | None:
        """Changes nothing. A stop passes whoever is in control, and whatever the disk does."""
        runner = self._runners[group]
        if command.verb is Verb.STOP:
            return None
        if command.source is Source.OPERATOR and self._modes.is_local(group):
            return Refusal.OUTRANKED
        if command.source <= Source.OPERATOR and self._store.fault:
            return Refusal.NOT_STORED
        orders = replace(runner.orders, disabled=runner.disabled)
        return refusal(orders, command, runner.range_of(command.target))

    def submit(self, group: str, command: Command, timeout_s: float = 5.0) -> Receipt:
        """For a sender that waits for an answer. The devices are written while the disk is."""
        runner, before = self._runners[group], self._runners[group].orders
        if refused := self._act(runner, command):
            return ended(refused)
        taken = asyncio.get_running_loop().create_future()
        self._unstored[group][taken] = before
        stored, confirmed = self._store.durable(), confirmation(runner, command, timeout_s)

        def on_stored(_: object) -> None:
            before = self._unstored[group].pop(taken)
            taken.set_result(None if stored.result() else self._take_back(runner, before, command))

        def on_confirmed(_: object) -> None:
            if not confirmed.result():
                self.record(group, command, f"not confirmed by the devices in {timeout_s:g} s")

        stored.add_done_callback(on_stored)
        confirmed.add_done_callback(on_confirmed)
        return Receipt(taken, confirmed)

    def submit_and_wait(self, group: str, command: Command) -> Refusal | None:
        """For the write of a setting, which the MMS library must answer at once."""
        runner, before = self._runners[group], self._runners[group].orders
        if refused := self._act(runner, command):
            return refused
        return None if self._store.flush() else self._take_back(runner, before, command)

    def tell(self, group: str, *commands: Command) -> list[Refusal | None]:
        """For a sender that gets no answer: a peer or an optimiser. One cycle serves them all."""
        runner = self._runners[group]
        refusals = [self._act(runner, command, command is commands[-1]) for command in commands]
        if refusals and refusals[-1] and not all(refusals):
            self._cycle(runner)
        if any(command.verb is not Verb.SET for command in commands):
            self._store.hurry()
        return refusals

    def refuse(self, group: str, command: Command, refused: Refusal) -> Receipt:
        self.record(group, command, f"refused: {_REASONS[refused]}")
        return ended(refused)

    def record(self, group: str, command: Command, outcome: str) -> Event:
        value = command.value if command.verb is Verb.SET else None
        source = command.source.name.lower()
        return self.note(
            Event(time.time(), group, source, command.who, str(command), value, outcome)
        )

    def note(self, event: Event) -> Event:
        self._store.record(event)
        self.recent.append(event)
        # A peer may send many set-points a second. The audit trail has each of them.
        routine = event.source == "goose" and event.value is not None
        level = logging.WARNING
        if event.outcome == "accepted":
            level = logging.DEBUG if routine else logging.INFO
        _log.log(
            level,
            "%r: %s, from %r (%s): %s",
            event.group,
            event.command,
            event.identity,
            event.source,
            event.outcome,
        )
        return event

    def heard(self, group: str) -> None:
        """The commanding side is alive."""
        self._heard_at[group], runner = time.monotonic(), self._runners[group]
        if runner.silent:
            _log.info("%r hears its commanding side again", group)
            runner.silent = False
            runner.keep_orders()

    def watch_for_silence(self) -> None:
        for group, runner in self._runners.items():
            fail_safe, silent_s = runner.group.fail_safe, time.monotonic() - self._heard_at[group]
            if fail_safe.silence_s is None or runner.silent or silent_s < fail_safe.silence_s:
                continue
            runner.silent = True
            runner.keep_orders()
            who = f"{fail_safe.silence_s:g} s of silence"
            if fail_safe.on_silence is OnSilence.STOP:
                self.tell(group, Command(Verb.STOP, Source.FALLBACK, who=who))
            else:
                what = str(fail_safe.on_silence)
                self.note(Event(time.time(), group, "fallback", who, what, None, "in force"))

    def leave_local(self, group: str) -> None:
        """Local set-points end. A local stop stays, for an operator to lift."""
        orders = self._runners[group].orders
        set_points = {k: v for k, v in orders.set_points.items() if k[1] is not Source.LOCAL}
        stops = frozenset(max(source, Source.OPERATOR) for source in orders.stops)
        if (remaining := Orders(set_points, stops)) != orders:
            self._runners[group].take(remaining)

    def _take_back(self, runner: Runner, before: Orders, command: Command) -> Refusal | None:
        """What cannot be stored is not acknowledged. A stop stands all the same."""
        if command.verb is Verb.STOP:
            return None
        others = self._unstored[runner.group.name]  # their failure must not bring this one back
        others.update({key: _undone(found, before, command) for key, found in others.items()})
        runner.take(_undone(runner.orders, before, command))
        self._store.hurry()
        self._cycle(runner)
        self.refuse(runner.group.name, command, Refusal.NOT_STORED)
        return Refusal.NOT_STORED

    def _act(self, runner: Runner, command: Command, cycle: bool = True) -> Refusal | None:
        group = runner.group.name
        if command.source <= Source.GOOSE and command.target is not Target.PRICE:
            self.heard(group)
        if refused := self.check(group, command):
            self.refuse(group, command, refused)
            return refused
        runner.take(applied(runner.orders, command))
        if command.source <= Source.OPERATOR:  # a peer or an optimiser has not read the warning
            self._store.damage = ""
        if cycle:
            self._cycle(runner)
        self.last[group] = self.record(group, command, "accepted")
        return None


def _undone(orders: Orders, before: Orders, command: Command) -> Orders:
    """Takes back one command, and none that came after it."""
    if command.target is None:
        return replace(orders, stops=orders.stops | before.stops)
    key, set_points = (command.target, command.source), dict(orders.set_points)
    if set_points.get(key) == applied(before, command).set_points.get(key):
        set_points.pop(key, None)
        if key in before.set_points:
            set_points[key] = before.set_points[key]
    return replace(orders, set_points=set_points)
