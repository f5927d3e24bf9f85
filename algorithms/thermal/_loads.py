"""Many thermostatic loads as arrays, and as one battery (Almassalkhi et al., equations 8 to 10)."""

from collections.abc import Sequence

import numpy as np

from algorithms.arrays import Flags, Floats
from algorithms.thermal._model import thermal_model
from models.battery import VirtualBattery
from models.device import Device


class Loads:
    """Built once, and never changed. A temperature is held as `ThermalModel.charge`."""

    def __init__(self, devices: Sequence[Device]) -> None:
        models = [thermal_model(device) for device in devices]
        self.rated_w = np.array([model.rated_w for model in models], dtype=np.float64)
        self.mean_draw_w = np.array([model.mean_draw_w for model in models], dtype=np.float64)
        self.half_band_c = np.array([model.band_c / 2 for model in models])
        self.min_on_s = np.array([device.min_on_s for device in devices])
        self.min_off_s = np.array([device.min_off_s for device in devices])
        gain = np.array([model.gain for model in models])
        self._setpoint_c = np.array([model.setpoint_c for model in models])
        self._unit_c = np.copysign(self.half_band_c, gain)
        self._leak = np.array([model.leak for model in models])
        self._unit_wh = self._unit_c / gain / 3600
        self._idle = self.charge(np.array([model.idle_c for model in models]))
        self._lift = self.rated_w / (self._leak * self._unit_wh * 3600)

    def charge(self, temperature_c: Floats) -> Floats:
        charge: Floats = (temperature_c - self._setpoint_c) / self._unit_c
        return charge

    def after(self, charge: Floats, on: Flags | bool, seconds: Floats | float) -> Floats:
        settled = self._idle + on * self._lift
        later: Floats = settled + (charge - settled) * np.exp(-self._leak * seconds)
        return later

    def battery(self, temperature_c: Floats | None = None) -> VirtualBattery | None:
        """Of the loads whose temperature is not NaN; by default, of all at their set-points.

        A load's energy is the electricity that took it from its set-point to its temperature.
        """
        charge = self.charge(self._setpoint_c if temperature_c is None else temperature_c)
        known = ~np.isnan(charge)
        if not known.any():
            return None
        mean_w, half_wh = float(self.mean_draw_w[known].sum()), self._unit_wh[known]
        return VirtualBattery(
            baseline_w=-mean_w,
            low_w=mean_w - float(self.rated_w[known].sum()),
            high_w=mean_w,
            low_wh=-float(half_wh.sum()),
            high_wh=float(half_wh.sum()),
            energy_wh=float(charge[known] @ half_wh),
            dissipation=float(self._leak[known] @ half_wh / half_wh.sum()),
        )
