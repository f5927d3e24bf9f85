"""Points as DNP3 objects: how they are asked for, judged and commanded."""

import math
import struct
from collections.abc import Iterable

from py1815.application import object_header
from py1815.decode import DecodedObject, PointType
from py1815.master import controls

from models.point_map import DataType, Operation, Point, Table

TABLES = {
    PointType.ANALOG_INPUT: Table.ANALOG_INPUT,
    PointType.ANALOG_OUTPUT: Table.ANALOG_OUTPUT,
    PointType.BINARY_INPUT: Table.BINARY_INPUT,
    PointType.BINARY_OUTPUT: Table.BINARY_OUTPUT,
}
GROUPS = {
    Table.BINARY_INPUT: 1,
    Table.BINARY_OUTPUT: 10,
    Table.ANALOG_INPUT: 30,
    Table.ANALOG_OUTPUT: 40,
}
# An analogue output command: its value, and a status of zero.
WHOLE_NUMBERS = {DataType.INT16: struct.Struct("<hx"), DataType.INT32: struct.Struct("<ix")}

_OUTPUT_VARIATIONS = {
    DataType.INT32: 1,
    DataType.INT16: 2,
    DataType.FLOAT32: 3,
    DataType.FLOAT64: 4,
}
_INPUT_VARIATIONS = {DataType.INT32: 1, DataType.INT16: 2, DataType.FLOAT32: 5, DataType.FLOAT64: 6}
_ONLINE = 0x01
_FLAGS = {0x02: "restart", 0x04: "communication lost"}
_BAD_FLAGS = {
    Table.ANALOG_INPUT: _FLAGS | {0x18: "forced", 0x20: "over range", 0x40: "reference error"},
    Table.BINARY_INPUT: _FLAGS | {0x18: "forced", 0x20: "chatter"},
    Table.ANALOG_OUTPUT: _FLAGS | {0x20: "over range"},
    Table.BINARY_OUTPUT: _FLAGS,
}


def range_headers(points: Iterable[Point]) -> bytes:
    """Names each variation: some outstations scale their integers but not their floats."""
    runs: list[list[int]] = []
    for group, variation, index in sorted(
        {(GROUPS[p.table], _variation(p), p.index) for p in points}
    ):
        if runs and runs[-1][:2] == [group, variation] and runs[-1][3] == index - 1:
            runs[-1][3] = index
        else:
            runs.append([group, variation, index, index])
    return b"".join(object_header(g, v, start=first, stop=last) for g, v, first, last in runs)


def flaw_of(table: Table, found: DecodedObject) -> str:
    """Why a value cannot be trusted, if it cannot."""
    if found.value is None or not math.isfinite(found.value):
        return "not a number"
    if found.flags is None or found.flags == _ONLINE:
        return ""
    flaws = [name for mask, name in _BAD_FLAGS[table].items() if found.flags & mask]
    return ", ".join(flaws) or ("" if found.flags & _ONLINE else "offline")


def command_for(point: Point, number: float) -> controls.Command:
    if point.table is Table.ANALOG_OUTPUT:
        return controls.analog(point.index, number, _variation(point))
    second = not number and point.off_index is not None
    index = point.off_index if second else point.index
    if point.operation is Operation.LATCH:
        return controls.binary(index, bool(number) or second)
    operation = "pulse_on" if point.operation is Operation.PULSE else "close" if number else "trip"
    return controls.binary(index, {"operation": operation, "on_time_ms": point.pulse_ms})


def _variation(point: Point) -> int:
    if point.table.is_binary:
        return 2  # with flags
    return (_OUTPUT_VARIATIONS if point.table.is_writable else _INPUT_VARIATIONS)[point.type]
