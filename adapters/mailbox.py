"""The one interface between the cycle and a device's protocol."""

import logging
import time
from collections.abc import Callable
from typing import Protocol

from models.device import Device
from models.process import DeviceCommand, DeviceState, Reading

__all__ = ["Connection", "Mailbox"]

_log = logging.getLogger("gateway.devices")


class Connection(Protocol):
    """Serves the mailboxes of the devices behind one socket or serial line."""

    async def run(self) -> None:
        """Polls, writes and reconnects until cancelled. An exception ends the gateway."""


class Mailbox:
    """Holds the newest command for a device and the newest news of it. Neither side waits."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.state = DeviceState()
        self.command: DeviceCommand | None = None  # until there is one, nothing is written
        self.serial = 0  # counts commands
        self.confirmed = 0  # the serial of the newest command that the device is known to hold
        self.refused = 0
        # What it may hold from an earlier link: "w", "var", "stop" or a function's name. The
        # link lifts those that the next command does not want, as if it had imposed them itself.
        self.leftovers: frozenset[str] = frozenset()
        self.round_trip_s: float | None = None  # of the last poll, where the protocol has one
        self.last_fault: tuple[float, str] | None = None  # POSIX time and cause; outlives recovery
        self.on_command: Callable[[], None] = lambda: None  # the connection's wake-up call
        self.on_outcome: Callable[[], None] = lambda: None  # the gateway's
        self._failures = 0
        self._refusal = ""

    @property
    def answering(self) -> bool:
        """Whether the latest request was answered: false well before the device is lost."""
        return self.state.online and not self._failures

    def post(self, command: DeviceCommand) -> None:
        """The cycle's side: a newer command replaces an unsent one."""
        self.command = command
        self.serial += 1
        self.on_command()

    def deposit(self, reading: Reading) -> None:
        if not self.state.online:
            _log.info("%r is online", self.device.name)
        self._failures = 0
        self.state = DeviceState(reading, True, self._refusal)

    def confirm(self, serial: int) -> None:
        """The device holds the command that had this serial, written just now or not."""
        self.confirmed = serial
        if self._refusal:
            _log.info("%r takes commands again", self.device.name)
            self._refusal = ""
        self.on_outcome()

    def refuse(self, serial: int, reason: str) -> None:
        """The device answers, but will not or cannot take the command. Keep trying."""
        if reason != self._refusal:
            _log.warning("%r did not take its command: %s", self.device.name, reason)
        self.refused, self._refusal = serial, reason
        self.confirmed = min(self.confirmed, serial - 1)  # it may have held this one, and lost it
        self.last_fault = time.time(), reason
        self.state = DeviceState(self.state.reading, self.state.online, reason)
        self.on_outcome()

    def fail(self, reason: str, *, at_once: bool = False) -> None:
        """A request got no usable answer. Enough of these in a row lose the device."""
        self._failures += 1
        self.last_fault = time.time(), reason
        was = self.state
        online = was.online and not at_once and self._failures < self.device.link.lost_after
        if not online and (was.online or reason != was.fault):
            _log.warning("%r is offline: %s", self.device.name, reason)
        self.state = DeviceState(was.reading, online, reason)
        self.on_outcome()
