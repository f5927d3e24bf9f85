"""What a command means for a device's points. No I/O and no clock."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from adapters._field.values import (
    LIMITS,
    Raw,
    magnitude_of,
    raw_of,
    sources,
    state_of,
    unit_of,
    value_of,
)
from models.device import Device, Kind
from models.faults import Fault, InputError
from models.functions import Curve, Droop, Function, Functions
from models.point_map import Output, Point
from models.process import DeviceCommand, Reading

_WIRINGS = (1, 3**0.5, 3**-0.5, 2, 0.5)

Writes = dict[Point, float]  # raw values, in the order in which they must arrive


@dataclass(slots=True)
class Goal:
    """The raw values that one control must hold."""

    name: str
    writes: Writes
    value: Point | None = None
    enable: Point | None = None
    slack: float = 0.0  # counts by which the device may round `value`
    reverts: bool = False  # so it must be written again before its timer runs out
    steps: Writes | None = None  # what brings `writes` about, if not writing them


class Controls:
    """A device's measurements and outputs, and which of the outputs the gateway has taken."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.raw: Raw = {}
        self.measurements: Mapping[str, Point] = {}
        self.outputs: Mapping[str, Output] = {}
        self.native: frozenset[Function] = frozenset()
        self.watched: list[Point] = []  # all that a poll may change of a plan
        self.imposed: set[str] = set()
        self._lifting: set[str] = set()
        self._missed: set[str] = set()
        self._run_owed = False
        self._wiring: float | None = None
        self._limited = device.kind.is_renewable or device.kind.is_load
        self._signs = {"w": -1 if device.link.invert_w else 1}
        self._signs["var"] = -1 if device.link.invert_var else 1

    def adopt_map(self) -> dict[str, list[Point]]:
        """Takes the link's point map. Returns what to read for the measurements and each output."""
        if (points := self.device.link.points) is None:
            raise InputError(Fault(f"{self.device.name!r} has no point map", "name one in map"))
        self.measurements, self.outputs = points.measurements, points.outputs
        sets = {
            name: sources([*output.written(), *output.of, *output.of_negative])
            for name, output in points.outputs.items()
        }
        self.watched = [point for points in sets.values() for point in points]
        return {"measurements": sources(points.measurements.values()), **sets}

    @property
    def w_names(self) -> tuple[str, ...]:
        """The outputs that can carry this device's `w`, the best first."""
        if self.device.kind is Kind.STORAGE:
            return ("w",)  # a limit cannot make it charge, nor stop it charging
        return ("limit", "w") if self._limited else ("w", "limit")

    @property
    def w_name(self) -> str:
        for name in self.w_names:
            if name in self.outputs:
                return name
        return "w"

    def reading(self, at: float) -> Reading:
        raw, point = self.raw, self.measurements.get
        w, var = self.power()
        soc, alarm = value_of(point("soc"), raw), point("alarm")
        alarmed = alarm and raw.get(alarm) is not None and state_of(alarm, raw) is not False
        switch = self.outputs.get("on")
        return Reading(
            at,
            w=w and w * self._signs["w"],
            var=var and var * self._signs["var"],
            on=state_of(point("on") or (switch.point.source if switch else None), raw),
            available_w=value_of(point("available_w"), raw),
            soc=None if soc is None or not 0 <= soc <= 1.05 else min(soc, 1.0),
            volts_pu=self._volts_pu(),
            hertz=value_of(point("hertz"), raw) or None,
            temperature_c=value_of(point("temperature"), raw),
            native=self.native,
            w_step=self._step(self.w_name),
            var_step=self._step("var"),
            alarm="it reports an alarm" if alarmed else self.alarm(),
        )

    def power(self) -> tuple[float | None, float | None]:
        point = self.measurements.get
        return value_of(point("w"), self.raw), value_of(point("var"), self.raw)

    def volts(self) -> tuple[float | None, float | None]:
        """As measured, and the device's own nominal value."""
        point = self.measurements.get
        return value_of(point("volts"), self.raw), value_of(point("nominal_volts"), self.raw)

    def alarm(self) -> str:
        return ""

    def plan(self, command: DeviceCommand) -> tuple[list[Goal], list[str]]:
        """The goals in the order in which to write them, and what cannot be done."""
        w, var, on, functions = command.w, command.var, command.on, command.functions
        if functions and (functions.volt_var or functions.power_factor or functions.watt_var):
            var = None
        switches = [name for name in ("on", "run") if name in self.outputs]
        if on is False and not switches:  # the nearest thing to off
            w, var = 0.0 if self.device.w_span else None, 0.0
        for name in list(self._missed):
            if (output := self.w_name if name == "w" else name) in {*self.outputs, *self.native}:
                self._missed.remove(name)
                self.imposed.add(output)
        unmet: list[str] = []
        goals = self._quantity(self.w_name, w, command.stop, unmet)
        goals += self.function_goals(functions, w, unmet)
        goals += self._quantity("var", var, command.stop, unmet)
        if command.price is not None:
            goals += self._quantity("price", command.price, True, unmet)
        if on is not None and switches:
            try:
                switching = self._switching(switches, on, command.stop)
                goals = goals + switching if on else switching[::-1] + goals
            except ValueError as error:
                unmet.append(f"its switch cannot be written: {error}")
        return goals, unmet

    def note_missed(self, command: DeviceCommand) -> None:
        """A command came while the device was away.

        It may hold that from before the gateway restarted, so a later release must lift it.
        """
        asked = {"w": command.w, "var": command.var, **asked_of(command.functions)}
        self._missed |= {name for name, value in asked.items() if value is not None}

    def note_leftovers(self, names: frozenset[str]) -> None:
        """What it may hold from an earlier link is lifted like our own."""
        self._missed |= names - {"on", "stop"}

    def settle(self) -> None:
        """The device holds the last plan, so what that plan lifted is its own again."""
        self.imposed -= self._lifting
        self._run_owed = False

    def function_goals(
        self, functions: Functions | None, w: float | None, unmet: list[str]
    ) -> list[Goal]:
        if functions and functions != Functions():
            unmet.append("it runs no curves by itself")
        return []

    def take(self, name: str, wanted: bool) -> bool:
        """Notes whether the gateway wants an output. True if there is anything to write."""
        if wanted:
            self.imposed.add(name)
            self._lifting.discard(name)
        elif name in self.imposed:
            self._lifting.add(name)
        return name in self.imposed

    def rating(self, name: str, negative: bool = False) -> float:
        """What 100 % of an output is: the device's own figure, where it gives one."""
        output, device = self.outputs[name], self.device
        own = magnitude_of(output.of_negative + output.of if negative else output.of, self.raw)
        if name == "var":
            return own or device.rated_var
        return own or (negative and device.charge_w) or device.rated_w

    def proportion(self, name: str, *, negative: bool) -> tuple[float, float, float] | None:
        """On one side of zero: the range of commands that map to whole counts, and the factor."""
        output = self.outputs[name]
        point, sign = output.point, self._signs.get(name, 1)
        unit = unit_of(point, self.raw)
        if not unit or point.offset or output.mirror or self.raw.get(point) is None:
            return None
        if point.type[0] == "f":
            return None
        side = -1 if negative else 1
        counts = (side if name == "limit" else sign) / unit
        most = math.inf
        if output.percent:
            if not (most := self.rating(name, name != "limit" and side * sign < 0)):
                return None
            counts *= 100 / most
        most = min(most, abs(LIMITS[point.type][side * counts > 0] / counts))
        return (-most, 0.0, counts) if negative else (0.0, most, counts)

    def _volts_pu(self) -> float | None:
        volts, own = self.volts()
        nominal = self.device.link.nominal_v or own
        if not (volts and nominal):
            return None
        # Either figure may be line to line or to neutral. The first normal voltage settles it.
        ratio = volts / nominal
        self._wiring = self._wiring or next((w for w in _WIRINGS if 0.88 < ratio * w < 1.13), None)
        return ratio * (self._wiring or 1)

    def _step(self, name: str) -> float:
        output = self.outputs.get(name)
        if output is None or output.point.type[0] == "f":
            return 0.0
        unit = abs(unit_of(output.point, self.raw) or 0.0)
        return unit * self.rating(name) / 100 if output.percent else unit

    def _quantity(self, name: str, value: float | None, stay: bool, unmet: list[str]) -> list[Goal]:
        output = self.outputs.get(name)
        if output is None:
            if value or (value == 0 and name == "w" and self.device.w_span):
                unmet.append(f"it has no control for {'active power' if name == 'w' else name}")
            return []
        if not self.take(name, value is not None):
            return []
        try:
            if value is None:
                return [self._lift(name, output)]
            return [self._set(name, output, value, stay)]
        except ValueError as error:
            unmet.append(f"its {name} cannot be written: {error}")
            return []

    def _set(self, name: str, output: Output, value: float, stay: bool) -> Goal:
        writes = dict(output.settings) | self._overrides(output)
        reverts = self._reversion(name, output, stay, writes)
        writes[output.point] = number = self._counts(name, output, output.point, value)
        if output.mirror:
            writes[output.mirror] = -number
        if output.enable:
            writes[output.enable] = output.enable.on
        slack = 0.0
        if value and name != "price" and (unit := unit_of(output.point, self.raw)):
            slack = (1.0 if output.percent else self.rating(name) / 100) / abs(unit)
        return Goal(name, writes, output.point, output.enable, slack, reverts)

    def _lift(self, name: str, output: Output) -> Goal:
        writes: Writes = {}
        self._reversion(name, output, True, writes)
        if output.enable:
            writes[output.enable] = output.enable.off
        elif output.release is not None:
            writes[output.point] = raw_of(output.point, output.release, self.raw)
        else:
            free = self.rating(name) if name == "limit" else 0.0
            if name == "w" and self._limited:
                free = self.device.w_span.low + self.device.w_span.high
            writes[output.point] = self._counts(name, output, output.point, free)
        return Goal(name, writes)

    def _switching(self, names: list[str], on: bool, stay: bool) -> list[Goal]:
        goals = []
        for name in names:
            output = self.outputs[name]
            writes = self._overrides(output)
            if name == "on":
                self._run_owed |= state_of(output.point.source, self.raw) is not on
            elif len(names) > 1 and output.point.source is None and not self._run_owed:
                continue  # it is connected as asked, and a start that nobody needs may be refused
            reverts = self._reversion(name, output, stay, writes)
            writes[output.point] = output.point.on if on else output.point.off
            goals.append(Goal(name, writes, output.point, reverts=reverts))
        return goals

    def _overrides(self, output: Output) -> Writes:
        return {point: number for point, number in output.overrides if self.raw.get(point)}

    def _reversion(self, name: str, output: Output, stay: bool, writes: Writes) -> bool:
        link, timer = self.device.link, output.timer
        if timer is None:
            return False
        if stay or link.revert_s is None:
            if link.revert_s is not None or self.raw.get(timer) is not None:
                writes[timer] = 0
            return False
        safe = link.revert_w if name in ("limit", "w") else None
        if output.fallback and safe is not None:
            signed = -safe if self.device.kind.is_load else safe
            writes[output.fallback] = self._counts(name, output, output.fallback, signed)
        if output.fallback_enable:
            writes[output.fallback_enable] = int(output.fallback in writes)
        writes[timer] = max(raw_of(timer, link.revert_s, self.raw), 1)
        return True

    def _counts(self, name: str, output: Output, point: Point, value: float) -> float:
        if not math.isfinite(value):
            raise ValueError("it is not a number")
        value = abs(value) if name == "limit" else value * self._signs.get(name, 1)
        if output.percent and value:
            if not (rating := self.rating(name, value < 0)):
                raise ValueError("the device has no rating for it")
            value = max(-100.0, min(100 * value / rating, 100.0))
        return raw_of(point, value, self.raw)


def asked_of(functions: Functions | None) -> dict[str, Curve | Droop | float | None]:
    return (functions or Functions()).by_name()
