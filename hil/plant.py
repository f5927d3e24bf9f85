"""The physics of simulated devices. No clock and no protocol: the caller steps it."""

import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from algorithms.thermal import thermal_model
from hil.buildings import Buildings
from models.device import Device, Kind, Span

__all__ = ["Line", "Plant", "SimulatedDevice"]


@dataclass(slots=True)
class SimulatedDevice:
    """A protocol server sets `on`, `w_order` and `var_order`, and reads the rest."""

    device: Device
    ramp: float = 1.0  # ratings a second
    sun: float = 1.0  # the share of its forecast that it can reach: lower it to shade
    silent: bool = False  # its server answers nothing
    on: bool = field(init=False)
    w_order: float | None = None  # None is the device's own control
    var_order: float | None = None
    w: float = field(init=False)
    var: float = 0.0
    soc: float = field(init=False)
    volts_pu: float = 1.0
    hertz: float = 60.0
    temperature_c: float | None = field(init=False)  # only where `setpoint_c` is given
    price: float | None = None
    outside_c: float = 6.0
    buildings: Buildings | None = field(init=False)  # behind a load whose map takes a price

    def __post_init__(self) -> None:
        self.on = not (self.device.is_switched and self.device.kind.is_compensator)
        self.soc = self.device.soc
        device, points, self.buildings = self.device, self.device.link.points, None
        if device.kind is Kind.LOAD and points and "price" in points.outputs:
            rng = np.random.default_rng(zlib.crc32(device.name.encode()))
            self.buildings = Buildings(math.ceil(device.rated_w / 10e3), rng)
        self.temperature_c = self.device.thermostat.setpoint_c
        self.w = self._settled_w()

    @property
    def available_w(self) -> float:
        """What it would give, or draw, if nothing held it back."""
        device, span = self.device, self.device.w_span
        forecast = device.rated_w if device.available_w is None else device.available_w
        if self.buildings:
            forecast *= float(self.buildings.on.mean())
        return span.clip(forecast * self.sun * (-1 if device.kind.is_load else 1))

    def step(self, seconds: float) -> None:
        device = self.device
        if self.buildings:
            self.buildings.step(seconds, self.price, self.outside_c, 0.0)
        if self.temperature_c is not None:
            model = thermal_model(device)
            self.temperature_c = model.after(self.temperature_c, self.on, seconds)
            self.on = model.thermostat(self.temperature_c, self.on)
        w = self._settled_w()
        var = self._settled_var(w)
        if device.is_switched or not self.on:
            self.w, self.var = w, var
        else:
            self.w += _within(w - self.w, self.ramp * device.rated_w * seconds)
            self.var += _within(var - self.var, self.ramp * device.rated_var * seconds)
            if device.kind.is_renewable:
                self.w = min(self.w, self.available_w)  # a cloud does not wait for the ramp
        if device.kind is Kind.STORAGE and device.capacity_wh:
            self.soc = Span(0, 1).clip(self.soc - self.w * seconds / 3600 / device.capacity_wh)

    def _settled_w(self) -> float:
        device, order = self.device, self.w_order
        if not self.on:
            return 0.0
        if device.kind is Kind.STORAGE:
            low = device.w_span.low if self.soc < 1 else 0.0
            return Span(low, self.available_w if self.soc > 0 else 0.0).clip(order or 0.0)
        if order is None or device.is_switched:
            return self.available_w
        return Span(min(self.available_w, 0), max(self.available_w, 0)).clip(order)

    def _settled_var(self, w: float) -> float:
        device, span = self.device, self.device.var_span
        if not self.on:
            return 0.0
        if device.is_switched:
            return (span.low + span.high) * self.volts_pu**2
        room = math.sqrt(max(device.va_limit**2 - w**2, 0.0))
        return _within(span.clip(self.var_order or 0.0), room)


@dataclass(frozen=True, slots=True)
class Line:
    """From a stiff grid at 1 p.u. to the point of common coupling."""

    impedance_pu: complex
    base_va: float

    def volts_pu(self, w: float, var: float) -> float:
        """The upper root of the two-bus power flow; past the nose, the voltage at the nose."""
        drop = self.impedance_pu * complex(w, -var) / self.base_va
        half = 0.5 + drop.real
        return math.sqrt(max(half + math.sqrt(max(half**2 - abs(drop) ** 2, 0.0)), 0.0))


class Plant:
    def __init__(self, devices: Iterable[Device], ramp: float = 1.0, sun: float = 1.0) -> None:
        self.devices = {
            device.name: SimulatedDevice(device, ramp, sun if device.kind.is_renewable else 1.0)
            for device in devices
        }
        self.line: Line | None = None
        self.other_load = 0j  # W + j var drawn at the same point by what no group controls
        self.volts_pu = 1.0

    @property
    def w(self) -> float:
        return sum(d.w for d in self.devices.values() if d.device.kind is not Kind.METER)

    @property
    def var(self) -> float:
        return sum(d.var for d in self.devices.values() if d.device.kind is not Kind.METER)

    def step(self, seconds: float) -> None:
        meters = [d for d in self.devices.values() if d.device.kind is Kind.METER]
        for simulated in self.devices.values():
            simulated.step(seconds)
        for meter in meters:
            meter.w, meter.var = self.w - self.other_load.real, self.var - self.other_load.imag
        if self.line:
            self.volts_pu = self.line.volts_pu(
                self.w - self.other_load.real, self.var - self.other_load.imag
            )
            for simulated in self.devices.values():
                simulated.volts_pu = self.volts_pu


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
