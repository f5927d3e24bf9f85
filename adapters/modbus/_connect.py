"""Gives each Modbus device its line and its driver."""

from collections.abc import Iterable

from adapters._field.connection import share_lines
from adapters._field.driver import Driver
from adapters.mailbox import Connection, Mailbox
from adapters.modbus._driver import MappedDriver
from adapters.modbus._framing import ModbusLine, make_line
from adapters.modbus._sunspec_driver import SunSpecDriver
from models.device import Device
from models.link import Protocol


def connect(mailboxes: Iterable[Mailbox], period_s: float) -> list[Connection]:
    """Raises `InputError` if devices that share a line disagree on its settings."""
    return share_lines(mailboxes, period_s, make_line, _make_driver)


def _make_driver(device: Device, line: ModbusLine) -> Driver:
    sunspec = device.link.protocol is Protocol.SUNSPEC
    return (SunSpecDriver if sunspec else MappedDriver)(device, line)
