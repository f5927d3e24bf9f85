"""Finds the inverters that store a new value, but apply it only when the enable is written."""

import logging

from adapters._field.driver import Driver
from models.process import DeviceCommand, Reading

_log = logging.getLogger("gateway.devices")

_MARGIN = 0.05  # of the rating
_RESPONSE_S = 3.0


class EnableTrial:
    """If the output stays above the command, writes the enable once and sees whether that helps."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._excess: tuple[float, float] | None = None  # since when, and the output then
        self._tried = False

    def observe(self, command: DeviceCommand, reading: Reading) -> bool:
        """Takes a reading of a device that holds `command`. True if there is more to write."""
        ledger, controls = self._driver.ledger, self._driver.controls
        if ledger.rewrite_enable or command.w is None or reading.w is None or command.functions:
            return False
        device, w = controls.device, abs(reading.w)
        margin, patience = _MARGIN * device.rated_w, device.response_s or _RESPONSE_S
        since, then = self._excess or (reading.at, w)
        fell = w < then - margin / 5
        if fell and self._tried and reading.at - since < 2 * patience:
            _log.info("%r needs its enable written with each value", device.name)
            ledger.rewrite_enable = True
            return True
        if w <= abs(command.w) + margin:
            self._excess, self._tried = None, False
        elif self._excess is None or (fell and not self._tried):
            self._excess = (reading.at, w)
        elif not self._tried and reading.at - since >= patience:
            output = controls.outputs.get(controls.w_name)
            if output and output.enable:
                self._excess, self._tried = (reading.at, w), True
                ledger.insist(output.enable)
                return True
        return False
