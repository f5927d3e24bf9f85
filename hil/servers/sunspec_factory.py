"""The models and the factory settings of a simulated SunSpec device."""

import math
from collections.abc import Collection

from hil.servers.sunspec_registers import CURVE_POINTS, CURVES, RegisterMap
from models.device import Device, Kind

LINE_V = 400.0


def exponent_for(largest: float) -> int:
    """The finest scale factor with which an int16 holds `largest`."""
    return max(math.ceil(math.log10(max(largest, 1) / 32000)), -1)


def factory_registers(device: Device, faults: Collection[str], on: bool) -> RegisterMap:
    storage = device.kind is Kind.STORAGE
    if device.kind is Kind.METER:
        models: tuple[int, ...] = (1, 203)
    elif "legacy-models" in faults or "float-models" in faults:
        inverter = 113 if "float-models" in faults else 103
        models = (1, inverter, 120, 121, 122, 123, *[124] * storage, 126, 131, 132, 134)
    else:
        models = (1, 701, 702, 703, 704, 705, 706, 711, 712, *[713] * storage)
    registers = RegisterMap(models)
    registers.fill(1, {"Mn": "der-gateway", "Md": "simulated", "Vr": "1", "SN": device.name})
    _rate(registers, device, 1.25 if "other-wmax" in faults else 1.0)
    _release(registers, on)
    _clear_curves(registers)
    return registers


def _rate(registers: RegisterMap, device: Device, factor: float) -> None:
    w, var = factor * device.rated_w, factor * device.rated_var
    va = factor * (device.rated_va or math.hypot(device.rated_w, device.rated_var))
    charge = factor * (device.charge_w or device.rated_w) if device.kind is Kind.STORAGE else None
    wh = device.capacity_wh
    sf, var_sf, wh_sf = (
        exponent_for(max(w, va, charge or 0)),
        exponent_for(var),
        exponent_for(wh or 0),
    )
    registers.fill(702, {"W_SF": sf, "VA_SF": sf, "Var_SF": var_sf, "V_SF": -1})
    der = {"WMax": w, "VAMax": va, "VarMaxInj": var, "VarMaxAbs": var, "WChaRteMax": charge}
    for name, value in (der | {"VNom": LINE_V}).items():
        registers.fill(702, {name: value, f"{name}Rtg": value})
    registers.fill(713, {"WH_SF": wh_sf, "Pct_SF": -2, "WHRtg": wh, "Sta": 0})
    registers.fill(120, {"WRtg_SF": sf, "VARtg_SF": sf, "VArRtg_SF": var_sf, "WHRtg_SF": wh_sf})
    registers.fill(120, {"DERTyp": 82 if charge else 4, "WRtg": w, "VARtg": va, "WHRtg": wh})
    registers.fill(120, {"VArRtgQ1": var, "VArRtgQ4": -var})
    registers.fill(121, {"WMax_SF": sf, "VAMax_SF": sf, "VArMax_SF": var_sf, "VRef_SF": -1})
    registers.fill(121, {"WMax": w, "VAMax": va, "VArMaxQ1": var, "VArMaxQ4": -var})
    registers.fill(121, {"VRef": LINE_V / math.sqrt(3)})
    registers.fill(122, {"WAval_SF": sf})
    registers.fill(124, {"WChaMax_SF": sf, "ChaState_SF": -2, "WChaMax": max(w, charge or 0)})


def _release(registers: RegisterMap, on: bool) -> None:
    for name, field in registers.fields.items():
        if field.writable and name[:3] in ("704", "123"):
            registers[name] = 0
    registers.fill(703, {"ES": on})
    registers.fill(704, dict.fromkeys(("WMaxLimPct_SF", "WSetPct_SF", "VarSetPct_SF"), -2))
    registers.fill(704, {"WSet_SF": 0, "VarSet_SF": 0, "PF_SF": -3})
    registers.fill(704, {"WMaxLimPct": 100, "PFWInj.PF": 1})
    registers.fill(123, {"WMaxLimPct_SF": -2, "VArPct_SF": -2, "OutPFSet_SF": -3})
    registers.fill(123, {"Conn": on, "WMaxLimPct": 100, "OutPFSet": 1})
    registers.fill(124, {"InOutWRte_SF": -2, "StorCtl_Mod": 0, "OutWRte": 100, "InWRte": 100})
    registers.fill(124, {"InOutWRte_WinTms": 0, "InOutWRte_RvrtTms": 0})


def _clear_curves(registers: RegisterMap) -> None:
    for model in (705, 706, 711, 712, 126, 131, 132, 134):
        registers.fill(model, {"NCrv": CURVES, "NCtl": CURVES, "NPt": CURVE_POINTS})
        registers.fill(model, dict.fromkeys(("V_SF", "W_SF", "DeptRef_SF", "Hz_SF"), -2))
        registers.fill(model, dict.fromkeys(("PF_SF", "Db_SF", "K_SF"), -3))
        registers.fill(model, dict.fromkeys(("Ena", "ModEna", "ActCrv", "RvrtTms"), 0))
        for group in ("Crv", "Ctl", "curve"):
            registers.fill(model, {f"{group}1.ReadOnly": 1, f"{group}2.ReadOnly": 0})
