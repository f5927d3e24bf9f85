"""What passes between the cycle and a device."""

from dataclasses import dataclass
from typing import NamedTuple

from models.battery import VirtualBattery
from models.device import Span
from models.functions import Function, Functions

__all__ = ["DeviceCommand", "DeviceState", "Reading"]


@dataclass(frozen=True, slots=True)
class Reading:
    """One measurement. Values are finite; `None` means that the device did not give it."""

    at: float  # monotonic seconds
    w: float | None = None
    var: float | None = None
    on: bool | None = None
    available_w: float | None = None  # only from a source that knows it even when curtailed
    soc: float | None = None  # 0 to 1
    volts_pu: float | None = None
    hertz: float | None = None
    temperature_c: float | None = None
    native: frozenset[Function] = frozenset()  # the functions that it can run by itself
    w_step: float = 0.0  # the resolution of the device's commands
    var_step: float = 0.0
    alarm: str = ""  # a fault that the device reports of itself
    # From a child gateway
    w_range: Span | None = None  # what a command could reach now
    var_range: Span | None = None
    battery: VirtualBattery | None = None
    questionable: bool = False  # its totals hold a part that is old or estimated


class DeviceCommand(NamedTuple):  # made in a third of a frozen dataclass's time, before any write
    """What a device is to hold, as a state and not as an event.

    `w` is a limit for sun, wind and loads, and a set-point for the rest. `None` in `w` or `var`
    leaves that quantity to the device: the link lifts what it imposed and touches nothing else.
    `None` in `on` leaves the switch where it is. A switched device gets `on` alone.
    """

    on: bool | None = None
    w: float | None = None
    var: float | None = None
    stop: bool = False  # part of a group's stop, so it must never revert by itself
    functions: Functions | None = None  # only those in its `Reading.native`
    price: float | None = None  # for a device that answers to a price; `None` writes nothing


@dataclass(frozen=True, slots=True)
class DeviceState:
    """A device as one cycle sees it."""

    reading: Reading | None = None  # the last good one, however old
    online: bool = False
    fault: str = ""  # why the link fails, or the command does, in plain words
