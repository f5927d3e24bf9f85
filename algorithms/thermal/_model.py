"""Equations 6 and 7 of Almassalkhi et al., which are one equation with different constants."""

import math
from dataclasses import dataclass

from models.device import Device, Kind

_WATER_WH_L_C = 1.163


@dataclass(frozen=True, slots=True)
class ThermalModel:
    """`dT/dt = -leak * (T - idle_c) + gain * p`, for a draw `p` of 0 or `rated_w`."""

    rated_w: float
    setpoint_c: float
    band_c: float
    idle_c: float  # where the temperature settles with the device off
    leak: float  # a second
    gain: float  # kelvin a joule of electricity; negative if it cools

    def after(self, temperature_c: float, on: bool, seconds: float) -> float:
        settled = self.idle_c + on * self.rated_w * self.gain / self.leak
        return settled + (temperature_c - settled) * math.exp(-self.leak * seconds)

    def charge(self, temperature_c: float) -> float:
        """-1 at the edge of the band where it must run, 1 at the edge where it must rest."""
        return (temperature_c - self.setpoint_c) / math.copysign(self.band_c / 2, self.gain)

    def thermostat(self, temperature_c: float, on: bool) -> bool:
        """What the device does by itself."""
        charge = self.charge(temperature_c)
        return charge <= -1 or (on and charge < 1)

    @property
    def mean_draw_w(self) -> float:
        """What holds the set-point, as far as the device can."""
        needed = self.leak * (self.setpoint_c - self.idle_c) / self.gain
        return min(max(needed, 0.0), self.rated_w)


def thermal_model(device: Device) -> ThermalModel:
    """Defaults describe a house on a hot day, and a 275 litre tank in a family's use."""
    given = device.thermostat
    cools = device.kind is Kind.AIR_CONDITIONER

    def pick(value: float | None, air_conditioner: float, water_heater: float) -> float:
        return value if value is not None else air_conditioner if cools else water_heater

    joules_c = pick(given.heat_wh_c, 2000, 275 * _WATER_WH_L_C) * 3600
    shell_w_c = pick(given.loss_w_c, 500, 2)
    water_w_c = 0.0 if cools else pick(given.draw_l_h, 0, 10) * _WATER_WH_L_C
    inflow_w = shell_w_c * pick(given.ambient_c, 32, 20) + water_w_c * pick(given.inlet_c, 0, 15)
    return ThermalModel(
        rated_w=-device.w_span.low,
        setpoint_c=pick(given.setpoint_c, 22.5, 55),
        band_c=pick(given.band_c, 2, 6),
        idle_c=inflow_w / (shell_w_c + water_w_c),
        leak=(shell_w_c + water_w_c) / joules_c,
        gain=(-1 if cools else 1) * pick(given.cop, 2.5, 1) / joules_c,
    )
