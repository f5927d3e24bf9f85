"""The text of a point map to a `PointMap`."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from models.faults import Fault, Findings, InputError
from models.point_map import IEEE_1815_2, DataType, Operation, Output, Point, PointMap, Table
from scl.point_maps._section import Section, locate_keys

MAX_SIZE = 100_000  # characters

_QUANTITIES = ("w", "var", "available_w", "soc", "volts", "nominal_volts", "hertz", "temperature")
_STATES = ("on", "alarm")
_SET_POINTS = ("limit", "w", "var", "price")
_SWITCHES = ("on", "run")
_DNP3_TYPES = (DataType.INT16, DataType.INT32, DataType.FLOAT32, DataType.FLOAT64)
_ORDERS = ("big", "little")


def parse_point_map(name: str, text: str, file: str = "", first_line: int = 1) -> PointMap:
    """`first_line` is the line of `file` on which `text` begins. Raises `InputError`."""
    text = text.removeprefix("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    findings = Findings(file or name)
    root = Section(_toml(text, findings.file, first_line), findings, locate_keys(text, first_line))
    protocol = root.word("protocol", ("modbus", "dnp3"))
    if protocol is None:
        if "protocol" not in root.values:
            root.error("", "the map names no protocol", 'begin it with protocol = "modbus"')
        raise InputError(*findings.errors)
    root.text("description")
    based = protocol == "dnp3" and root.word("base", [IEEE_1815_2.name])
    measurements = dict(IEEE_1815_2.measurements if based else {})
    outputs = dict(IEEE_1815_2.outputs if based else {})
    reader = _Reader(root, protocol)
    if measure := root.section("measure"):
        for key in (*_QUANTITIES, *_STATES):
            if based and measure.values.get(key) is False:
                del measure.values[key]
                measurements.pop(key, None)
            elif point := reader.child(measure, key, state=key in _STATES):
                measurements[key] = point
        measure.finish()
    if control := root.section("control"):
        for key in (*_SET_POINTS, *_SWITCHES):
            if based and control.values.get(key) is False:
                del control.values[key]
                outputs.pop(key, None)
            elif (section := control.section(key)) and (output := reader.output(section)):
                outputs[key] = output
        control.finish()
        _check_overlaps(control, outputs)
    root.finish()
    readable = measurements or any(output.point.source for output in outputs.values())
    if not (readable or findings.errors):
        remedy = "add a [measure.w] or [measure.on] table"
        root.error("", "the map has nothing to read, so a dead device would go unseen", remedy)
    findings.raise_errors()
    return PointMap(name, text, protocol, measurements, outputs)


def _toml(text: str, file: str, first_line: int) -> dict[str, Any]:
    remedy = "a point map is a short TOML file"
    if len(text) > MAX_SIZE:
        raise InputError(Fault(f"it is over {MAX_SIZE} characters", remedy, file, first_line))
    try:
        return tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        cause, _, place = str(error).partition(" (at ")
        at = re.match(r"line (\d+)", place)
        line = first_line + (int(at[1]) - 1 if at else text.rstrip().count("\n"))
        raise InputError(Fault(f"this is not TOML: {cause}", remedy, file, line)) from None


def _check_overlaps(control: Section, outputs: Mapping[str, Output]) -> None:
    """Two values in one register would overwrite each other without end."""
    for name, output in outputs.items():
        for other_name, other in outputs.items():
            # A device uses either its limit or its set-point, so those two may share.
            if other_name < name and {name, other_name} != {"limit", "w"}:
                theirs = {cell for point in other.written() for cell in _cells(point)}
                if any(cell in theirs for point in output.written() for cell in _cells(point)):
                    cause = f"it writes an address that control.{other_name} writes"
                    control.error(name, cause, "give each control addresses of its own")
        cells = [cell for point in output.written() for cell in _cells(point)]
        if len(cells) != len(set(cells)):
            control.error(name, "two of its points overlap", "check their addresses and types")


def _cells(point: Point) -> list[tuple[Table, int]]:
    size = point.type.words if point.table is Table.HOLDING else 1
    second = [] if point.off_index is None else [point.off_index]
    return [(point.table, index) for index in (*range(point.index, point.index + size), *second)]


class _Reader:
    def __init__(self, root: Section, protocol: str) -> None:
        self._modbus = protocol == "modbus"
        self._tables = [table for table in Table if table.protocol == protocol]
        self._word_order = root.word("word_order", _ORDERS) if self._modbus else None
        self._byte_order = root.word("byte_order", _ORDERS) if self._modbus else None

    def output(self, section: Section) -> Output | None:
        switch = section.path[-1] in _SWITCHES
        point = self._point(section, state=switch, written=True)
        if point is None:
            return None
        output = Output(point, timer=self.child(section, "timer", written=True))
        if not switch:
            output = replace(
                output,
                enable=self.child(section, "enable", state=True, written=True),
                percent=section.path[-1] != "price" and section.flag("percent"),
                release=section.number("release"),
                fallback=self.child(section, "fallback", written=True),
            )
        low, high = point.type.limits
        if (
            output.release is not None
            and not low <= (output.release - point.offset) / point.scale <= high
        ):
            section.error("release", f"it does not fit the {point.type}", "check it and the scale")
        if output.percent:
            of, negative = self.child(section, "of"), self.child(section, "of_negative")
            output = replace(
                output, of=(of,) if of else (), of_negative=(negative,) if negative else ()
            )
        if (mode := section.section("mode")) and (at := self._point(mode, written=True)):
            value = mode.integer("value", *at.type.limits)
            if "value" not in mode.values:
                mode.error("", "it has no value", "add value = N")
            output = replace(output, settings=((at, value or 0),))
            mode.finish()
        section.finish()
        return output

    def child(
        self, parent: Section, key: str, *, state: bool = False, written: bool = False
    ) -> Point | None:
        section = parent.section(key)
        point = self._point(section, state=state, written=written) if section else None
        if section and point:
            section.finish()
        return point

    def _point(
        self, section: Section, *, state: bool = False, written: bool = False
    ) -> Point | None:
        tables = [
            table
            for table in self._tables
            if (state or not table.is_binary) and (table.is_writable or not written)
        ]
        named = [table for table in tables if table in section.values]
        if len(named) != 1:
            section.error("", "it needs one address", f"give one of {', '.join(tables)}")
            return None
        table = named[0]
        point = Point(table, section.integer(table, 0, 65535) or 0)
        if not table.is_binary:
            point = self._encoding(section, point)
        point = self._state(section, point, written) if state else self._scaling(section, point)
        return self._writing(section, point, state) if written else point

    def _encoding(self, section: Section, point: Point) -> Point:
        if not self._modbus:
            return replace(point, type=section.choice("type", _DNP3_TYPES, DataType.INT32))
        data_type = section.choice("type", list(DataType), DataType.UINT16)
        if point.index + data_type.words > 65536:
            section.error(point.table, "it runs past register 65535", "check the address")
        return replace(
            point,
            type=data_type,
            swap_words=(section.word("word_order", _ORDERS) or self._word_order) == "little",
            swap_bytes=(section.word("byte_order", _ORDERS) or self._byte_order) == "little",
        )

    def _scaling(self, section: Section, point: Point) -> Point:
        scale, sign = section.number("scale"), section.word("sign", ("generator", "load"))
        if scale is not None and abs(scale) < 1e-12:
            scale = None
            section.error("scale", "it is zero", "give the worth of one count")
        if sign == "load" and section.path[-1] not in ("w", "var", "available_w", "fallback"):
            section.error("sign", "only w and var have a direction", "remove it")
        exponent = None
        if self._modbus and (at := section.integer("scale_factor", 0, 65535)) is not None:
            exponent = Point(point.table, at, DataType.INT16, swap_bytes=point.swap_bytes)
        missing, (_, high) = section.number("missing"), point.type.limits
        if missing is not None and high < missing <= 2 * high + 1 and point.type[0] == "i":
            missing -= 2 * (high + 1)  # manuals write the lowest int16 as 0x8000
        direction = -1 if sign == "load" else 1
        return replace(
            point,
            scale=(scale or 1.0) * direction,
            offset=(section.number("offset") or 0.0) * direction,
            exponent=exponent,
            missing=missing,
        )

    def _state(self, section: Section, point: Point, written: bool) -> Point:
        bit = None
        if not (point.table.is_binary or written):
            bit = section.integer("bit", 0, 16 * point.type.words - 1)
        limits = (0, 1) if point.table.is_binary or bit is not None else point.type.limits
        on, off = section.integer("on", *limits), section.integer("off", *limits)
        on = int(off != 1) if on is None else on
        off = int(on == 0) if off is None else off
        if on == off:
            section.error("off", "it is the same as on", "give two different values")
        return replace(point, bit=bit, on=on, off=off)

    def _writing(self, section: Section, point: Point, state: bool) -> Point:
        point = replace(point, write_only=section.flag("write_only"))
        if state:
            point = replace(point, status=self.child(section, "status", state=True))
        if self._modbus:
            codes = (5, 15) if point.table is Table.COIL else (6, 16)
            function = section.integer("function", 1, 127)
            if function not in (None, *codes):
                cause = f"{function} does not write a {point.table}"
                section.error("function", cause, f"give {codes[0]} or {codes[1]}")
            elif function == 6 and point.type.words > 1:
                section.error("function", f"6 cannot write a whole {point.type}", "give 16")
            return replace(point, function=function)
        if point.table is not Table.BINARY_OUTPUT:
            return point
        operation = section.choice("operation", list(Operation), Operation.LATCH)
        off_index = section.integer("off_index", 0, 65535)
        if operation is Operation.PULSE and "off_index" not in section.values:
            section.error("operation", "a pulse goes one way", "add off_index for the other")
        return replace(
            point,
            operation=operation,
            off_index=off_index,
            pulse_ms=section.integer("pulse_ms", 1, 60_000) or point.pulse_ms,
            # The state of a momentary output says nothing of what it switched.
            write_only=point.write_only or operation != Operation.LATCH or off_index is not None,
        )
