"""Between a device's signals and its commands and readings."""

from collections.abc import Mapping

from models.device import Device, Kind
from models.process import DeviceCommand, Reading
from models.signals import Carries

_RUNNING = 0.05  # of its rating


def reading_of(device: Device, values: Mapping[Carries, float], at: float) -> Reading:
    on, available = values.get(Carries.ON), values.get(Carries.AVAILABLE_W)
    return Reading(
        at,
        values.get(Carries.W),
        values.get(Carries.VAR),
        None if on is None else on > 0.5,
        # Only for sun and wind is a zero news. For the rest it is an input left unwired.
        available if device.kind.is_renewable else available or None,
        values.get(Carries.SOC),
        values.get(Carries.VOLTS_PU),
        values.get(Carries.HERTZ),
        values.get(Carries.TEMPERATURE_C),
    )


def outgoing(
    device: Device, command: DeviceCommand, reading: Reading, imposed: set[Carries]
) -> dict[Carries, float]:
    """A datagram has no way to say "no command", so each such value stands for one.

    `imposed` holds the quantities that have ever been commanded, and is added to.
    """
    span = device.w_span
    available = span.high + span.low if reading.available_w is None else reading.available_w
    left_alone = 0.0 if device.kind is Kind.STORAGE else span.clip(abs(available) * _sign(device))
    on = _seems_on(device, reading) if command.on is None else command.on
    w, var = command.w, command.var
    if device.is_switched and command.on is not None:
        w, var = on * left_alone, on * (device.var_span.low + device.var_span.high)
    imposed |= {c for c, value in ((Carries.W, w), (Carries.VAR, var)) if value is not None}
    if w is None:
        released = Carries.W in imposed and on
        own = released or (device.kind.is_renewable and reading.w is not None)
        own |= device.kind.is_load and reading.w is None and on  # a zero would shed it
        w = left_alone if own else span.clip(reading.w or 0.0)
    if var is None:
        released = Carries.VAR in imposed and not device.is_switched
        var = 0.0 if released else device.var_span.clip(reading.var or 0.0)
    return {Carries.ON: float(on), Carries.W: w, Carries.VAR: var}


def _sign(device: Device) -> int:
    return -1 if device.kind.is_load else 1


def _seems_on(device: Device, reading: Reading) -> bool:
    if reading.on is not None:
        return reading.on
    if not device.is_switched:
        return True
    if device.kind.is_compensator:
        return abs(reading.var or 0.0) > _RUNNING * device.rated_var
    # One that could give or draw power, and does not, is off. One that cannot is only idle.
    return not reading.available_w or abs(reading.w or 0.0) > _RUNNING * abs(reading.available_w)
