"""The functions that a SunSpec device runs by itself: curves, droop and power factor."""

import math
from dataclasses import dataclass

from adapters._field.goals import Controls, Goal, Writes, asked_of
from adapters._field.values import magnitude_of, raw_of, sources, unit_of
from adapters.modbus._sunspec_models import Model, group_size
from adapters.modbus._sunspec_points import Catalogue
from models.device import Kind
from models.functions import Curve, Droop, Function, Functions
from models.point_map import Point

_MODELS = {
    Function.VOLT_WATT: (706, 132),
    Function.FREQUENCY_WATT: (711, 134),
    Function.VOLT_VAR: (705, 126),
    Function.WATT_PF: (712, 131),
    Function.CONSTANT_PF: (704, 123),
}
# The names of x and y, and the `DeptRef` for "percent of the rating".
_AXES: dict[int, tuple[str, str, int | None]] = {
    705: ("V", "Var", 1),
    706: ("V", "W", 0),
    712: ("W", "Var", 1),
    126: ("V", "VAr", 2),
    131: ("W", "PF", None),
    132: ("V", "W", 1),
    134: ("Hz", "W", None),
}
_ENABLES = {704: "PFWInjEna", 123: "OutPFSet_Ena"}
_TIMERS = {704: "PFWInjRvrtTms", 123: "OutPFSet_RvrtTms"}
_FACTORS = {704: "PFWInj.PF", 123: "OutPFSet", 711: "Ctl.DbOf"}
_DROOP = ("DbOf", "DbUf", "KOf", "KUf")
_MOST_POINTS = 20
_MOST_CURVES = 4  # of the older models, looked through for one that may be written


@dataclass(frozen=True, slots=True)
class _Place:
    """Where one function is written, and where it then shows."""

    model: Model
    enable: Point
    number: int = 1  # of the curve that is written
    written: int = 0  # shifts, in registers
    shown: int = 0
    room: int = 0  # points

    def names(self, count: int) -> list[tuple[str, int]]:
        """The points of x, y, x, y and so on, each with its shift."""
        x, y, _ = _AXES[self.model.id]
        if self.model.id > 700:
            return [(f"Crv.Pt.{axis}", 2 * at) for at in range(count) for axis in (x, y)]
        return [(f"curve.{axis}{at + 1}", 0) for at in range(count) for axis in (x, y)]


class Curves:
    def __init__(self, catalogue: Catalogue, controls: Controls) -> None:
        self._catalogue, self._controls = catalogue, controls
        self._places: dict[str, _Place] = {}

    def headers(self) -> list[Point]:
        """What `choose` needs to have been read."""
        points: list[Point] = []
        for number in (number for numbers in _MODELS.values() for number in numbers):
            if model := self._catalogue.models.get(number):
                points += model.points(
                    _enable_name(model), _timer_name(model), "NCrv", "NCtl", "NPt"
                )
                points += [p.exponent for p in _scaled(model) if p.exponent] + _read_only(model)
        return points

    def choose(self) -> frozenset[Function]:
        self._places = {}
        for function, numbers in _MODELS.items():
            models = filter(None, map(self._catalogue.models.get, numbers))
            if place := next(filter(None, map(self._place, models)), None):
                self._places[function] = place
        return frozenset(map(Function, self._places))

    def sets(self) -> dict[str, list[Point]]:
        sets = {}
        for function, place in self._places.items():
            model = place.model
            names = [(name, 0) for name in ("ID", _timer_name(model), "ActCrv", "PFWInj.Ext")]
            names.append((_FACTORS.get(model.id, ""), 0))
            names += [(f"Ctl.{name}", 0) for name in _DROOP]
            if model.id in _AXES:
                group = _group(model)
                curve = [(f"{group}.ActPt", 0), (f"{group}.DeptRef", 0), *place.names(place.room)]
                names += [(name, shift + place.shown) for name, shift in curve]
            points = [model.point(name, shift=shift) for name, shift in names]
            sets[str(function)] = sources([place.enable, *points])
        return sets

    def goals(self, functions: Functions | None, w: float | None, unmet: list[str]) -> list[Goal]:
        if functions is None and not self._controls.imposed.intersection(self._places):
            return []
        lifts, goals = [], []
        for function, setting in asked_of(functions).items():
            if (place := self._places.get(function)) is None:
                unmet += [f"it cannot run {function} by itself"] * (setting is not None)
            elif self._controls.take(function, setting is not None):
                try:
                    if setting is None:
                        lifts.append(Goal(function, {place.enable: 0}))
                    else:
                        goals.append(self._goal(function, place, setting, w))
                except ValueError as error:
                    unmet.append(f"its {function} cannot be written: {error}")
        return lifts + goals

    def _place(self, model: Model) -> _Place | None:
        raw = self._controls.raw

        def count(name: str) -> int:
            point = model.point(name)
            return int(raw.get(point) or 0) if point else 0

        enable, scaled = model.point(_enable_name(model)), _scaled(model)
        if not (enable and scaled) or raw.get(enable) is None:
            return None
        if any(unit_of(point, raw) is None for point in scaled):
            return None
        if model.id in _ENABLES:
            return _Place(model, enable)
        if model.id == 134 and self._controls.device.kind is Kind.STORAGE:
            return None  # it only caps generation
        room = min(count("NPt"), _MOST_POINTS)
        if model.id < 700:
            free = [at for at, point in enumerate(_read_only(model)) if raw.get(point) != 1]
            if not free or free[0] >= count("NCrv") or room < 2:
                return None
            shift = free[0] * group_size(model.id, "curve")
            return _Place(model, enable, free[0] + 1, shift, shift, room)
        # The first curve is the one in force and is read-only. Another is written, then adopted.
        size = group_size(model.id, _group(model)) + 2 * count("NPt")
        if (
            count("NCrv") + count("NCtl") < 2
            or group_size(model.id, "") + 2 * size > model.length + 2
        ):
            return None
        return _Place(model, enable, 2, size, 0, room)

    def _goal(
        self, function: str, place: _Place, setting: Curve | Droop | float, w: float | None
    ) -> Goal:
        model, raw = place.model, self._controls.raw
        values: list[tuple[str, int, float]]
        if isinstance(setting, float | int):
            values = [(name, 0, value) for name, value in self._power_factor(model, setting)]
        elif isinstance(setting, Droop) and model.id == 711:
            droop = (setting.dead_band_hz,) * 2 + (setting.slope,) * 2
            values = [(f"Ctl.{name}", 0, value) for name, value in zip(_DROOP, droop, strict=True)]
        else:
            values = self._curve(place, self._percentages(model, setting, w))

        def encode(at: int) -> Writes:
            points = ((model.point(name, shift=at + shift), value) for name, shift, value in values)
            return {point: raw_of(point, value, raw) for point, value in points if point}

        timer = model.point(_timer_name(model))
        last: Writes = {timer: 0} if timer and raw.get(timer) is not None else {}
        last |= dict.fromkeys(model.points("ActCrv"), place.number) | {place.enable: 1}
        adopt = dict.fromkeys(model.points("AdptCrvReq", "AdptCtlReq"), place.number)
        return Goal(
            function, encode(place.shown) | last, steps=encode(place.written) | adopt | last
        )

    def _power_factor(self, model: Model, factor: float) -> list[tuple[str, float]]:
        if model.id == 704:
            return [("PFWInj.PF", abs(factor)), ("PFWInj.Ext", int(factor < 0))]
        return [("OutPFSet", 1.0 if abs(factor) == 1 else self._eei(factor))]

    def _eei(self, factor: float) -> float:
        """The older models count a power factor negative while the device injects var."""
        return factor if self._controls.device.link.invert_var else -factor

    def _curve(self, place: _Place, curve: Curve) -> list[tuple[str, int, float]]:
        if len(curve) > place.room:
            raise ValueError(f"it has {len(curve)} points, and the device holds {place.room}")
        group, reference = _group(place.model), _AXES[place.model.id][2]
        values: list[tuple[str, int, float]] = [(f"{group}.ActPt", 0, len(curve))]
        if reference is not None:
            values.append((f"{group}.DeptRef", 0, reference))
        numbers = (number for pair in curve for number in pair)
        return values + [(*at, n) for at, n in zip(place.names(len(curve)), numbers, strict=True)]

    def _percentages(self, model: Model, setting: Curve | Droop, w: float | None) -> Curve:
        if isinstance(setting, Droop):  # as a cap, which falls from the command with frequency
            knee, share = setting.nominal_hz + setting.dead_band_hz, self._percent(w, "w")
            width = max(setting.slope * setting.nominal_hz * share / 100, 0.1)
            return ((knee, share), (knee + width, 0.0))
        if model.id in (706, 132):
            return tuple((100 * volts, self._percent(watts, "w")) for volts, watts in setting)
        if model.id in (705, 126):
            return tuple((100 * volts, self._percent(var, "var")) for volts, var in setting)
        if model.id == 712:
            return tuple((self._percent(x, "w"), self._percent(var, "var")) for x, var in setting)
        # Unity takes the side of its neighbours, so that the curve does not pass through zero.
        side = sum(var for _, var in setting)
        factors = (math.copysign(x / math.hypot(x, y) if x else 1, y or side) for x, y in setting)
        shares = (self._percent(x, "w") for x, _ in setting)
        return tuple(zip(shares, map(self._eei, factors), strict=True))

    def _percent(self, value: float | None, quantity: str) -> float:
        if value is None:
            return 100.0
        device, ratings = self._controls.device, self._catalogue.ratings
        candidates = ratings[quantity]
        if quantity == "var":
            candidates = ratings["absorb"] * (value < 0) + candidates
            value = -value if device.link.invert_var else value
        listed = device.rated_var if quantity == "var" else device.rated_w
        if not (rating := magnitude_of(candidates, self._controls.raw) or listed):
            raise ValueError("the device has no rating for it")
        return max(-100.0, min(100 * value / rating, 100.0))


def _enable_name(model: Model) -> str:
    return _ENABLES.get(model.id, "Ena" if model.id > 700 else "ModEna")


def _timer_name(model: Model) -> str:
    return _TIMERS.get(model.id, "RvrtTms")


def _group(model: Model) -> str:
    return "Ctl" if model.id == 711 else "Crv" if model.id > 700 else "curve"


def _scaled(model: Model) -> tuple[Point, ...]:
    """A point for each scale factor that the function needs."""
    if model.id not in _AXES:
        return model.points(_FACTORS[model.id], "Ctl.KOf")
    x, y, _ = _AXES[model.id]
    return model.points(f"Crv.Pt.{x}", f"Crv.Pt.{y}", f"curve.{x}1", f"curve.{y}1")


def _read_only(model: Model) -> list[Point]:
    size = group_size(model.id, "curve")
    points = (model.point("curve.ReadOnly", shift=at * size) for at in range(_MOST_CURVES))
    return list(filter(None, points))
