"""One group while it runs: its orders, its memory, and its devices' mailboxes."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from adapters.mailbox import Mailbox
from algorithms.cycle import (
    Decision,
    Memory,
    Snapshot,
    keepsake,
    regrouped,
    report,
    restored,
    switched_off,
)
from algorithms.orders import effective
from gateway.holdings import Holdings
from gateway.state import Store
from models.device import Kind, Span
from models.group import Group, Quantity
from models.link import Protocol
from models.orders import Orders, Source, Target
from models.process import DeviceCommand, DeviceState, Reading
from models.status import GroupStatus

__all__ = ["Runner"]

_log = logging.getLogger("gateway.cycle")

_RESUME_WITHIN_S = 15.0  # for every device to be heard, or found missing, after a restart
_KEEP_TIMERS_S, _KEEP_COUNTERS_S = 10.0, 900.0
_WRITE_AHEAD_S = 0.05  # the longest that a command waits for the disk, if it takes a new control
_POLLED = (Protocol.SUNSPEC, Protocol.MODBUS, Protocol.DNP3, Protocol.MMS)


class Runner:
    def __init__(
        self, group: Group, mailboxes: Mapping[str, Mailbox], store: Store, period_s: float
    ) -> None:
        self._store, self._period_s = store, period_s
        self.started_at = now = time.monotonic()
        stored = store.state.get(f"orders/{group.name}", {})
        self.orders = Orders(
            {(Target(t), Source[s]): value for t, s, value in stored.get("set_points", ())},
            frozenset(Source[source] for source in stored.get("stops", ())),
        )
        self.silent: bool = stored.get("silent", False)  # the fail-safe is in force
        self.scheduled: Mapping[Target, float] = {}
        self.disabled: frozenset[Target] = frozenset()
        self.forecasts: Mapping[str, float] = {}
        self.in_force = self.orders
        self.commanded = False  # whether it has had any command since the gateway started
        self.failure = ""  # why the last cycle failed
        self.listeners: list[Callable[[], None]] = []  # told when a device confirms or fails
        kept = store.state.get(f"devices/{group.name}")
        self.memory = restored(group, kept or {}, now) if stored or kept else Memory.blank(group)
        self._resuming = self.memory.resuming
        self._holdings = Holdings(store, group.name)
        self._undecided = False  # `decide` failed, and has forgotten what it sent
        self._logged_failure = ""
        self._status: GroupStatus | None = None
        self._kept_at, self._kept_signature = now, b""
        self._adopt(group, mailboxes)
        for mailbox in self.mailboxes:
            if last := (kept or {}).get(mailbox.device.name, {}).get("lost_at"):
                mailbox.state = DeviceState(Reading(now, *last))

    @property
    def status(self) -> GroupStatus | None:
        """As the last cycle found it; `None` if there was none, or it failed."""
        if self._status is None and self.memory.seen and not self.failure:
            try:
                self._status, self._logged_failure = report(self.memory), ""
            except Exception as error:
                self._fail(error)
        return self._status

    @property
    def has_heard_all(self) -> bool:
        return all(mailbox.state.online or mailbox.state.fault for mailbox in self.mailboxes)

    def range_of(self, target: Target | None) -> Span:
        if target is Target.PRICE:
            return self.group.transformer.price_range
        return self.nameplate[Quantity.VAR if target is Target.VAR else Quantity.W]

    def take(self, orders: Orders) -> None:
        self._resuming &= orders == self.orders  # a peer that repeats itself is no reason to hurry
        self.orders = orders
        self.keep_orders()

    def keep_orders(self) -> None:
        orders = self.orders
        set_points = [[t, s.name, value] for (t, s), value in orders.set_points.items()]
        stops = sorted(source.name for source in orders.stops)
        stored = {"set_points": set_points, "stops": stops, "silent": self.silent}
        self._store.put(f"orders/{self.group.name}", stored)

    def regroup(self, group: Group, mailboxes: Mapping[str, Mailbox]) -> None:
        self.memory = regrouped(self.memory, group)
        self._adopt(group, mailboxes)

    def cycle(self) -> list[Mailbox]:
        """Decides, and posts the commands that changed. Returns the mailboxes that got one."""
        now = time.monotonic()
        orders = replace(self.orders, disabled=self.disabled)
        orders = effective(orders, self.scheduled, self.group.fail_safe if self.silent else None)
        started, self.in_force = self.in_force.stopped and not orders.stopped, orders
        if started:
            self._tell_listeners()  # a stop that still waits for its devices has ended
        if self._resuming:
            # A split made before every device is read would move those that are.
            reading = not self.has_heard_all and now - self.started_at < _RESUME_WITHIN_S
            if reading and orders.set_points and not orders.stopped:
                return []
            self._resuming = False
        self.commanded |= orders.stopped or any(t is not Target.PRICE for t, _ in orders.set_points)
        self._status = None
        try:
            snapshot = Snapshot(orders, self._states(now), self._period_s, self.forecasts)
            decision = Decision(self.group, snapshot, self.memory, now)
            commands = decision.commands
        except Exception as error:
            decision, commands = None, self._plain_stop() if orders.stopped else {}
            self._start_afresh(error, commands)
        else:
            if self._undecided:  # so what it does not send again, it no longer wants
                commands = {
                    m.device.name: DeviceCommand() for m in self.mailboxes if m.command
                } | commands
            self.failure, self._undecided = "", False
            self.commanded |= self._holdings.hand_over(commands)
        if takes_control := self._holdings.note(commands):
            # What no record knew of could not be given back after a restart.
            self._remember(decision)
            self._keep_memory(at_once=True)
            self._store.write_ahead(_WRITE_AHEAD_S)
        posted = [self._by_name[name] for name in commands]
        for mailbox, command in zip(posted, commands.values(), strict=True):
            mailbox.post(command)
        if not takes_control:
            self._remember(decision)
        if self._logged_failure:
            _ = self.status  # it has recovered only if its report can be made too
        return posted

    def keep_devices(self, *, at_once: bool = False) -> None:
        """Between cycles only: in one, a mailbox's command may not be the newest."""
        self._holdings.settle()
        self._keep_memory(at_once=at_once)

    def _keep_memory(self, *, at_once: bool) -> None:
        """Stores timers and counters: when a switch moves, and otherwise seldom, to spare flash."""
        memory, now = self.memory, time.monotonic()
        if not self.commanded:
            return
        switches, online = memory.switches, memory.seen.online.tobytes() if memory.seen else b""
        signature = switches.on.tobytes() + switches.own.tobytes() + online
        timing = switches.timing(memory.fleet, self._kept_at).any()
        due = now - self._kept_at >= (_KEEP_TIMERS_S if timing else _KEEP_COUNTERS_S)
        if at_once or due or signature != self._kept_signature:
            kept = keepsake(memory, now)
            for mailbox in self.mailboxes:
                if (last := mailbox.state.reading) and not mailbox.state.online:
                    kept[mailbox.device.name]["lost_at"] = [last.w, last.var, last.on]
            self._store.put(f"devices/{self.group.name}", kept)
            self._store.hurry()
            self._kept_at, self._kept_signature = now, signature

    def _adopt(self, group: Group, mailboxes: Mapping[str, Mailbox]) -> None:
        self.group = group
        self.nameplate = {quantity: group.nameplate(quantity) for quantity in Quantity}
        self.mailboxes = [mailboxes[device.name] for device in group.devices]
        self._by_name = {mailbox.device.name: mailbox for mailbox in self.mailboxes}
        self._holdings.adopt(self._by_name)
        self._stale_after_s = [
            (d.link.lost_after + 1) * (d.link.timeout_s + self._period_s)
            if d.link.protocol in _POLLED
            else math.inf
            for d in group.devices
        ]
        for mailbox in self.mailboxes:
            mailbox.on_outcome = self._tell_listeners

    def _remember(self, decision: Decision | None) -> None:
        if decision:
            try:
                self.memory = decision.memory()
            except Exception as error:
                self._start_afresh(error, decision.commands)

    def _start_afresh(self, error: Exception, commands: Mapping[str, DeviceCommand]) -> None:
        """After a failed decision all is sent again. Of `commands`, only open switches count."""
        self._fail(error)
        self._undecided = True
        opened = {name for name, command in commands.items() if command.on is False}
        self.memory = switched_off(regrouped(self.memory, self.group), opened, time.monotonic())

    def _fail(self, error: Exception) -> None:
        self.failure = f"the cycle failed: {error!r}"
        if self._logged_failure != (kind := type(error).__name__):
            self._logged_failure = kind
            _log.error("the cycle of %r failed", self.group.name, exc_info=error)

    def _tell_listeners(self) -> None:
        for listener in tuple(self.listeners):
            listener()

    def _states(self, now: float) -> list[DeviceState]:
        """A reading can grow old before any request has failed.

        A line may be crowded, and the MMS client times its requests by the wall clock.
        """
        for mailbox, stale_after_s in zip(self.mailboxes, self._stale_after_s, strict=True):
            state = mailbox.state
            if state.online and state.reading and now - state.reading.at > stale_after_s:
                mailbox.fail("its last reading is too old", at_once=True)
        return [mailbox.state for mailbox in self.mailboxes]

    def _plain_stop(self) -> dict[str, DeviceCommand]:
        """A stop does not depend on the split."""
        commands = {}
        for mailbox in self.mailboxes:
            device = mailbox.device
            if device.kind is not Kind.METER and (device.trip_on_stop or not device.kind.is_load):
                w, var = (0.0 if span else None for span in (device.w_span, device.var_span))
                off = device.is_switched or (device.min_w > 0 and device.kind is not Kind.STORAGE)
                stop = DeviceCommand(False, stop=True) if off else DeviceCommand(None, w, var, True)
                if stop != mailbox.command:
                    commands[device.name] = stop
        return commands
