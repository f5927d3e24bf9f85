"""What a simulated SunSpec device's curves, droop and power factor ask of it."""

import math
from itertools import pairwise

from hil.plant import SimulatedDevice
from hil.servers.sunspec_registers import CURVE_POINTS, RegisterMap

ENABLES = (
    *(f"{model}.Ena" for model in (705, 706, 711, 712)),
    *(f"{model}.ModEna" for model in (126, 131, 132, 134)),
    "704.PFWInjEna",
    "123.OutPFSet_Ena",
)


def active_power(
    registers: RegisterMap, simulated: SimulatedDevice, order: float | None, w_max: float
) -> float | None:
    volts, hertz = 100 * simulated.volts_pu, simulated.hertz
    if registers["711.Ena"]:
        nominal = 50 if hertz < 55 else 60
        over = max(hertz - nominal - registers["711.Ctl1.DbOf"], 0)
        under = max(nominal - hertz - registers["711.Ctl1.DbUf"], 0)
        share = under / (registers["711.Ctl1.KUf"] or math.inf)
        share -= over / (registers["711.Ctl1.KOf"] or math.inf)
        if share:
            order = _unordered(simulated, order) + share / nominal * w_max
    for cap in (
        _along(registers, 706, "V", "W", volts),
        _along(registers, 132, "V", "W", volts),
        _along(registers, 134, "Hz", "W", hertz),
    ):
        if cap is not None:
            order = min(_unordered(simulated, order), cap / 100 * w_max)
    return order


def reactive_power(
    registers: RegisterMap, simulated: SimulatedDevice, w_max: float, var_max: float
) -> float | None:
    w, volts = simulated.w, 100 * simulated.volts_pu
    share = 100 * w / w_max if w_max else 0.0
    factor = _along(registers, 131, "W", "PF", share)
    if registers["123.OutPFSet_Ena"]:
        factor = registers["123.OutPFSet"]
    if registers["704.PFWInjEna"]:
        factor = registers["704.PFWInj.PF"] * (1 if registers["704.PFWInj.Ext"] else -1)
    if factor:  # EEI sign: negative injects
        return -math.copysign(abs(w) * math.tan(math.acos(min(abs(factor), 1))), factor)
    for percent in (
        _along(registers, 705, "V", "Var", volts),
        _along(registers, 126, "V", "VAr", volts),
        _along(registers, 712, "W", "Var", share),
    ):
        if percent is not None:
            return percent / 100 * var_max
    return None


def _unordered(simulated: SimulatedDevice, order: float | None) -> float:
    if order is not None:
        return min(order, simulated.available_w)
    return 0.0 if simulated.device.w_span.low else simulated.available_w


def _along(registers: RegisterMap, model: int, x: str, y: str, at: float) -> float | None:
    if not registers[f"{model}.Ena" if model > 700 else f"{model}.ModEna"]:
        return None
    curve = f"{model}.Crv1" if model > 700 else f"{model}.curve{registers[f'{model}.ActCrv']:.0f}"
    name = curve + (".Pt{1}.{0}" if model > 700 else ".{0}{1}")
    count = min(int(registers[f"{curve}.ActPt"]), CURVE_POINTS)
    points = [
        (registers[name.format(x, n)], registers[name.format(y, n)]) for n in range(1, count + 1)
    ]
    if not points or at <= points[0][0]:
        return points[0][1] if points else None
    for (x0, y0), (x1, y1) in pairwise(points):
        if x0 < at <= x1:
            return y0 + (y1 - y0) * (at - x0) / (x1 - x0)
    return points[-1][1]
