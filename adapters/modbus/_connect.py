"""Gives each Modbus device its line and its keeper."""

from collections.abc import Iterable

from adapters._field.connection import share_lines
from adapters._field.keeper import Keeper
from adapters._field.pacing import Slot
from adapters.mailbox import Connection, Mailbox
from adapters.modbus._framing import ModbusLine, make_line
from adapters.modbus._keeper import MappedKeeper
from adapters.modbus._sunspec_keeper import SunSpecKeeper
from models.link import Protocol


def connect(mailboxes: Iterable[Mailbox], period_s: float) -> list[Connection]:
    """Raises `InputError` if devices that share a line disagree on its settings."""
    return share_lines(mailboxes, period_s, make_line, _make_keeper)


def _make_keeper(mailbox: Mailbox, slot: Slot, line: ModbusLine) -> Keeper:
    sunspec = mailbox.device.link.protocol is Protocol.SUNSPEC
    return (SunSpecKeeper if sunspec else MappedKeeper)(mailbox, slot, line)
