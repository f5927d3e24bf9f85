"""Confirms a command by measurement, for the protocols that have no acknowledgement."""

from adapters.mailbox import Mailbox
from models.device import Device
from models.process import DeviceCommand, Reading

__all__ = ["confirm_if_held"]

_TOLERANCE = 0.03  # of the device's rating


def confirm_if_held(mailbox: Mailbox) -> None:
    command, reading = mailbox.command, mailbox.state.reading
    if command and command.stop and reading and not _holds(mailbox.device, command, reading):
        mailbox.confirmed = min(mailbox.confirmed, mailbox.serial - 1)  # it may be running again
    waiting = mailbox.confirmed < mailbox.serial and mailbox.answering
    if waiting and command and reading and _holds(mailbox.device, command, reading):
        mailbox.confirm(mailbox.serial)


def _holds(device: Device, command: DeviceCommand, reading: Reading) -> bool:
    w_slack, var_slack = _TOLERANCE * device.rated_w, _TOLERANCE * device.rated_var
    if command.on is not None:
        flow, slack = (
            (reading.var, var_slack) if device.kind.is_compensator else (reading.w, w_slack)
        )
        if reading.on is not None:
            if reading.on != command.on:
                return False
        elif (device.is_switched or not command.on) and (
            flow is None or (abs(flow) > slack) != command.on
        ):
            return False
    if command.w is not None and command.on is not False:
        if reading.w is None:
            return False
        is_limit = device.kind.is_renewable or device.kind.is_load
        if (abs(reading.w) - abs(command.w) if is_limit else abs(reading.w - command.w)) > w_slack:
            return False
    if command.var is None or command.on is False:
        return True
    return reading.var is not None and abs(reading.var - command.var) <= var_slack
