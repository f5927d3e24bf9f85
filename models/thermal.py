"""Air conditioners and water heaters: their thermal settings, and how a group weighs them."""

from dataclasses import dataclass
from typing import Annotated

from models.setting import Setting

__all__ = ["Comfort", "Thermostat"]


@dataclass(frozen=True, slots=True)
class Thermostat:
    """What is left empty takes a value typical of the device's kind."""

    setpoint_c: Annotated[float | None, Setting("setpoint_c", 1, -50, 150)] = None
    band_c: Annotated[float | None, Setting("band_c", 1, 0.1, 100)] = None  # its whole width
    ambient_c: Annotated[float | None, Setting("ambient_c", 1, -60, 100)] = None
    heat_wh_c: Annotated[float | None, Setting("heat_kwh_c", 1e3, 1e-3, 1e6)] = None
    loss_w_c: Annotated[float | None, Setting("loss_w_c", 1, 1e-3, 1e9)] = None
    cop: Annotated[float | None, Setting("cop", 1, 0.1, 20)] = None
    draw_l_h: Annotated[float | None, Setting("draw_l_h", maximum=1e6)] = None  # on average
    inlet_c: Annotated[float | None, Setting("inlet_c", maximum=100)] = None


@dataclass(frozen=True, slots=True)
class Comfort:
    """The weights of equation 62 in Almassalkhi et al., and what spares needless switching."""

    tracking_weight: Annotated[float, Setting("tracking_weight", 1e-3, 1e-6, 1e6)] = 1e-3  # a W
    comfort_weight: Annotated[float, Setting("comfort_weight", 1, 1e-6, 1e6)] = 1.0  # a K squared
    # The share of its band that a device crosses before comfort alone switches it.
    hysteresis: Annotated[float, Setting("hysteresis", maximum=1)] = 0.5
    # A miss of up to this share of the smallest load is not worth a switching.
    tolerance: Annotated[float, Setting("tracking_tolerance", maximum=1e3)] = 0.75
