"""Raw numbers to W, var and states, and back."""

import struct
from collections.abc import Iterable

from models.point_map import DataType, Point

Raw = dict[Point, float | None]  # as last read; `None` where the device gave no value

LIMITS = {data_type: data_type.limits for data_type in DataType}
_FLOAT32 = struct.Struct("f")
_ABSURD = 1e15  # garbage in a float register; it would overflow the group's sums


def unit_of(point: Point, raw: Raw) -> float | None:
    """The worth of one count."""
    if point.exponent is None:
        return point.scale
    exponent = raw.get(point.exponent)
    return None if exponent is None or abs(exponent) > 10 else point.scale * 10.0**exponent


def value_of(point: Point | None, raw: Raw) -> float | None:
    if point is None or (number := raw.get(point)) is None:
        return None
    if (unit := unit_of(point, raw)) is None:
        return None if number else point.offset
    value = number * unit + point.offset
    return value if abs(value) < _ABSURD else None


def magnitude_of(candidates: Iterable[Point], raw: Raw) -> float | None:
    """The first of several ratings that the device gives."""
    for point in candidates:
        if value := value_of(point, raw):
            return abs(value)
    return None


def state_of(point: Point | None, raw: Raw) -> bool | None:
    if point is None or (number := raw.get(point)) is None:
        return None
    if point.bit is not None:
        number = int(number) >> point.bit & 1
    return True if number == point.on else False if number == point.off else None


def raw_of(point: Point, value: float, raw: Raw) -> float:
    """What to write for `value`. A `ValueError` says why the point cannot hold it."""
    number = value - point.offset
    if number:  # zero needs no scale factor, so a stop works even at night
        if (unit := unit_of(point, raw)) is None:
            raise ValueError("the device gives no scale factor for it")
        number /= unit
    low, high = LIMITS[point.type]
    if not low - 0.5 < number < high + 0.5 or round(number) == point.missing:
        raise ValueError(f"it does not fit the {point.type} at {point.table} {point.index}")
    if point.type is DataType.FLOAT32:
        return float(_FLOAT32.unpack(_FLOAT32.pack(number))[0])  # as it will read back
    return number if point.type is DataType.FLOAT64 else round(number)


def sources(points: Iterable[Point | None]) -> list[Point]:
    """What must be read in order to know these points, scale factors included."""
    found = (p for point in points if point for p in (point.source, point.exponent) if p)
    return list(dict.fromkeys(found))
