"""Device-level functions: a share is the operating point, and the function acts around it."""

import math
from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Flags, Floats, clip, or_else
from algorithms.cycle._observation import Observation
from algorithms.fleet import Fleet, Ratings
from models.functions import Curve, Droop, Function, Functions, VarFunction, WFunction


@dataclass(frozen=True, slots=True)
class Response:
    """What voltage or frequency adds to each share, by the device's doing or the gateway's."""

    by_device: Floats | float = 0.0
    by_gateway: Floats | float = 0.0


_NO_RESPONSE = Response()


def w_cap(fleet: Fleet, seen: Observation) -> Floats | float:
    """Volt-watt is a bound, so the other devices take up what it curtails."""
    support = fleet.group.support
    if support.w_function is not WFunction.VOLT_WATT:
        return np.inf
    return _at(support.curve("volt_watt"), or_else(seen.volts_pu, 1.0)) / 100 * fleet.w.size


def var_cap(fleet: Fleet, w: Floats) -> Floats | float:
    """A power factor gives var only with active power."""
    support = fleet.group.support
    if support.var_function is VarFunction.CONSTANT_PF:
        power_factor = np.full(fleet.count, support.min_pf)
    elif support.var_function is VarFunction.WATT_PF:
        power_factor = _at(support.curve("watt_pf"), 100 * w / np.maximum(fleet.w.size, 1e-9))
    else:
        return np.inf
    return np.where(fleet.w.size > 0, np.abs(w) * np.tan(np.arccos(power_factor)), np.inf)


def response(fleet: Fleet, ratings: Ratings, seen: Observation) -> Response:
    support = fleet.group.support
    if ratings is fleet.w and support.w_function is WFunction.FREQUENCY_WATT:
        off = or_else(seen.hertz - support.nominal_hz, 0.0)
        beyond = off - clip(off, -support.dead_band_hz, support.dead_band_hz)
        share, function = -beyond / (support.droop * support.nominal_hz), Function.FREQUENCY_WATT
    elif ratings is fleet.var and support.var_function is VarFunction.VOLT_VAR:
        share = _at(support.curve("volt_var"), or_else(seen.volts_pu, 1.0)) / 100
        function = Function.VOLT_VAR
    else:
        return _NO_RESPONSE
    added = np.where(ratings.continuous, np.round(share, 3) * ratings.size, 0.0)
    native = _native(seen, function)
    return Response(np.where(native, added, 0.0), np.where(native, 0.0, added))


def native_functions(
    fleet: Fleet, seen: Observation, w_aim: Floats, w: Floats, var: Floats
) -> list[Functions | None] | None:
    """What each device is to run by itself; `None` if the group uses no function at all."""
    support = fleet.group.support
    if (support.w_function, support.var_function) == (WFunction.LIMIT, VarFunction.CONSTANT_VAR):
        return None
    volt_watt, volt_var, watt_pf = map(support.curve, ("volt_watt", "volt_var", "watt_pf"))
    droop = Droop(support.nominal_hz, support.dead_band_hz, support.droop)
    w_commanded = ~np.isnan(w_aim)
    cap = np.broadcast_to(var_cap(fleet, w), fleet.count)
    found: list[Functions | None] = []
    for i, (device, state) in enumerate(zip(fleet.group.devices, seen.states, strict=True)):
        native = {str(name) for name in state.reading.native} if state.reading else set()
        active = support.w_function if w_commanded[i] and support.w_function in native else None
        share, rated_w, span = float(var[i]), device.w_span.high, device.var_span
        reactive = support.var_function
        can = not math.isnan(share) and reactive in native
        generating = can and w[i] > 0 and cap[i] > 0
        functions = Functions(
            tuple((v, y / 100 * rated_w) for v, y in volt_watt)
            if active is WFunction.VOLT_WATT
            else None,
            droop if active is WFunction.FREQUENCY_WATT else None,
            tuple((v, span.clip(share + y / 100 * span.high)) for v, y in volt_var)
            if can and reactive is VarFunction.VOLT_VAR
            else None,
            round(math.copysign(math.cos(math.atan2(share, w[i])), share), 4)
            if generating and reactive is VarFunction.CONSTANT_PF
            else None,
            _watt_var(watt_pf, rated_w, float(w[i]), share / float(cap[i]))
            if generating and reactive is VarFunction.WATT_PF
            else None,
        )
        found.append(None if functions == Functions() else functions)
    return found


def _watt_var(watt_pf: Curve, rated_w: float, w: float, scale: float) -> Curve:
    """The group's curve, scaled to pass through the device's share at its present output."""
    percent = np.array(sorted({x for x, _ in watt_pf} | {round(100 * w / rated_w, 1)}))
    watts = percent / 100 * rated_w
    var = scale * watts * np.tan(np.arccos(_at(watt_pf, percent)))
    return tuple(zip(watts.tolist(), np.round(var, 1).tolist(), strict=True))


def _at(curve: Curve, x: Floats) -> Floats:
    values: Floats = np.interp(x, [x for x, _ in curve], [y for _, y in curve])
    return values


def _native(seen: Observation, function: Function) -> Flags:
    return np.array([bool(s.reading and function in s.reading.native) for s in seen.states])
