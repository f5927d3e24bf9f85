"""The device-level functions through which a group's command can be met (Renjit et al.)."""

import math
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise
from typing import Annotated

from models.setting import Setting

__all__ = ["Curve", "Droop", "Function", "Functions", "Support", "VarFunction", "WFunction"]

Curve = tuple[tuple[float, float], ...]  # x rises; flat beyond both ends


class Function(StrEnum):
    """What a device may be able to run by itself, beyond a plain limit or set-point."""

    VOLT_WATT = "volt-watt"
    FREQUENCY_WATT = "frequency-watt"
    VOLT_VAR = "volt-var"
    CONSTANT_PF = "constant-pf"
    WATT_PF = "watt-pf"


class WFunction(StrEnum):
    LIMIT = "limit"  # for storage, charge and discharge
    VOLT_WATT = "volt-watt"
    FREQUENCY_WATT = "frequency-watt"


class VarFunction(StrEnum):
    CONSTANT_VAR = "constant-var"
    VOLT_VAR = "volt-var"
    CONSTANT_PF = "constant-pf"
    WATT_PF = "watt-pf"


@dataclass(frozen=True, slots=True)
class Droop:
    """Beyond the dead band, power moves by the whole rating for `slope` of nominal frequency."""

    nominal_hz: float
    dead_band_hz: float
    slope: float


@dataclass(frozen=True, slots=True)
class Functions:
    """What a device is to run by itself. `None` turns off one that the link turned on.

    The first two act on top of the command's `w`. Each of the rest replaces its `var`.
    """

    volt_watt: Curve | None = None  # p.u. volts to a limit in W
    frequency_watt: Droop | None = None
    volt_var: Curve | None = None  # p.u. volts to var
    power_factor: float | None = None  # positive injects var while generating, negative absorbs
    watt_var: Curve | None = None  # W to var: watt-PF, as the var that each power factor gives

    def by_name(self) -> dict[str, Curve | Droop | float | None]:
        return {
            Function.VOLT_WATT: self.volt_watt,
            Function.FREQUENCY_WATT: self.frequency_watt,
            Function.VOLT_VAR: self.volt_var,
            Function.WATT_PF: self.watt_var,
            Function.CONSTANT_PF: self.power_factor,
        }


@dataclass(frozen=True, slots=True)
class Support:
    """A group's choice of functions. Curves are `x:y` pairs; defaults follow IEEE 1547-2018."""

    w_function: Annotated[WFunction, Setting("w_function")] = WFunction.LIMIT
    var_function: Annotated[VarFunction, Setting("var_function")] = VarFunction.CONSTANT_VAR
    volt_watt: Annotated[str, Setting("volt_watt")] = "1.06:100 1.10:20"
    volt_var: Annotated[str, Setting("volt_var")] = "0.92:100 0.98:0 1.02:0 1.08:-100"
    watt_pf: Annotated[str, Setting("watt_pf")] = "20:1 100:0.9"
    min_pf: Annotated[float, Setting("min_pf", minimum=0.1, maximum=1)] = 0.8
    nominal_hz: Annotated[float, Setting("nominal_hz", minimum=10, maximum=1000)] = 60.0
    dead_band_hz: Annotated[float, Setting("dead_band_hz", maximum=10)] = 0.036
    droop: Annotated[float, Setting("droop", minimum=0.001, maximum=1)] = 0.05

    def curve(self, name: str) -> Curve:
        pairs = (pair.partition(":") for pair in getattr(self, name).split())
        return tuple((float(x), float(y)) for x, _, y in pairs)

    def problems(self) -> list[str]:
        found = []
        for name, low, high in (
            ("volt_watt", 0, 100),
            ("volt_var", -100, 100),
            ("watt_pf", 0.1, 1),
        ):
            try:
                curve = self.curve(name)
            except ValueError:
                curve = ()
            if len(curve) < 2 or not all(math.isfinite(x) and low <= y <= high for x, y in curve):
                found.append(f"{name}: it is no curve; write x:y pairs, y from {low} to {high}")
            elif any(a >= b for (a, _), (b, _) in pairwise(curve)):
                found.append(f"{name}: its x values do not rise; put the points in order")
        return found
