"""A simulated device behind a point map, whichever protocol carries the points."""

from collections.abc import Collection
from time import monotonic

from hil.plant import SimulatedDevice
from hil.servers._field import SimulatedUnit
from models.device import Kind
from models.point_map import Output, Point

NOMINAL_V = 230.0


class MappedUnit(SimulatedUnit):
    def __init__(self, simulated: SimulatedDevice, faults: Collection[str]) -> None:
        super().__init__(simulated, faults)
        points = simulated.device.link.points
        assert points, "the readers give every mapped device its map"
        self.map = points
        self.held: dict[Point, float] = {}  # the raw value of each point that can be written
        self._expiry: dict[str, float] = {}
        self._on = True
        self.reboot()

    def reboot(self) -> None:
        super().reboot()
        self._expiry.clear()
        self._on = self.simulated.on
        for name, output in self.map.outputs.items():
            self.held |= dict.fromkeys(output.written(), 0)
            self._revert(name, output, None)

    def values(self) -> dict[Point, float]:
        """The raw value of every point. Scale factors read zero."""
        simulated, link = self.simulated, self.device.link
        measured = {
            "w": simulated.w * (-1 if link.invert_w else 1),
            "var": simulated.var * (-1 if link.invert_var else 1),
            "available_w": simulated.available_w,
            "soc": simulated.soc,
            "volts": simulated.volts_pu * (link.nominal_v or NOMINAL_V),
            "nominal_volts": link.nominal_v or NOMINAL_V,
            "hertz": simulated.hertz,
            "temperature": 20.0 if simulated.temperature_c is None else simulated.temperature_c,
        }
        values: dict[Point, float] = {}
        for name, point in self.map.measurements.items():
            if name in measured:
                values[point] = _raw(point, measured[name])
            else:
                values[point] = _state(point, name == "on" and simulated.on)
        for name, output in self.map.outputs.items():
            for negative, points in ((True, output.of_negative), (False, output.of)):
                values |= {point: _raw(point, self._rating(name, negative)) for point in points}
        for point, number in self.held.items():
            values[point] = number
            if point.status:
                values[point.status] = _state(point.status, number == point.on)
        if (switch := self.map.outputs.get("on")) and (position := switch.point.status):
            values[position] = _state(position, simulated.on)
        return {point.exponent: 0 for point in values if point.exponent} | values

    def write(self, point: Point, number: float) -> None:
        self.held[point] = number
        for name, output in self.map.outputs.items():
            if name == "price" and point in (output.point, output.enable):
                self.simulated.price = self._order(name)
            if point in (output.point, output.enable, output.timer) and output.timer:
                seconds = self.held[output.timer] * output.timer.scale
                self._expiry.pop(name, None)
                if seconds:
                    self._expiry[name] = monotonic() + seconds
        self._follow()

    def tick(self, now: float) -> None:
        super().tick(now)
        for name in [name for name, at in self._expiry.items() if at < now]:
            del self._expiry[name]
            output = self.map.outputs[name]
            safe = self._value(name, output.fallback) if output.fallback else None
            self._revert(name, output, safe)
            self._follow()

    def _revert(self, name: str, output: Output, value: float | None) -> None:
        point = output.point
        if name in ("on", "run"):
            self.held[point] = point.on if self._initially_on else point.off
        elif value is not None:
            self._hold(name, value)
        elif output.enable:
            self.held[output.enable] = output.enable.off
        elif output.release is not None:
            self.held[point] = _raw(point, output.release)
        elif name == "limit":
            self._hold(name, self.device.rated_w)
        else:
            free = name == "w" and (self.device.kind.is_renewable or self.device.kind.is_load)
            self._hold(name, (self.device.w_span.low + self.device.w_span.high) * free)

    def _hold(self, name: str, value: float) -> None:
        output = self.map.outputs[name]
        if output.percent and value:
            value *= 100 / self._rating(name, value < 0)
        self.held[output.point] = _raw(output.point, value)

    def _follow(self) -> None:
        link, outputs = self.device.link, self.map.outputs
        limit, w, var = (self._order(name) for name in ("limit", "w", "var"))
        w = w and w * (-1 if link.invert_w else 1)
        if limit is not None and self.device.kind.is_load:
            w = -limit
        elif limit is not None and (w is not None or self.device.kind is not Kind.STORAGE):
            w = limit if w is None else min(w, limit)
        switches = [outputs[name].point for name in ("on", "run") if name in outputs]
        on = all(self.held[point] == point.on for point in switches) if switches else self._on
        self.order(on, w, var and var * (-1 if link.invert_var else 1))

    def _order(self, name: str) -> float | None:
        output = self.map.outputs.get(name)
        if output is None or (output.enable and self.held[output.enable] != output.enable.on):
            return None
        if any(self.held[point] != number for point, number in output.settings):
            return None
        return self._value(name, output.point)

    def _value(self, name: str, point: Point) -> float:
        value = self.held[point] * point.scale + point.offset
        if self.map.outputs[name].percent:
            value *= self._rating(name, value < 0) / 100
        return value

    def _rating(self, name: str, negative: bool) -> float:
        if name == "var":
            return self.device.rated_var
        return (negative and self.device.charge_w) or self.device.rated_w


def _raw(point: Point, value: float) -> float:
    low, high = point.type.limits
    number = min(max((value - point.offset) / point.scale, low), high)
    return number if point.type.startswith("float") else round(number)


def _state(point: Point, on: bool) -> int:
    return (point.on if on else point.off) << (point.bit or 0)
