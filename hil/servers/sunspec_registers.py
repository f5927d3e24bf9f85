"""A SunSpec register map, laid out from pysunspec2's definitions and addressed by name."""

import functools
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sunspec2.device import get_model_def  # type: ignore[import-untyped]

CURVES = 2
CURVE_POINTS = 10

_REPEATS = {"NCrv": CURVES, "NCtl": CURVES, "NPt": CURVE_POINTS, 0: CURVES}
_FORMS: dict[str, tuple[str, float]] = {  # with the value for "not implemented"
    "int16": ("h", -0x8000),
    "sunssf": ("h", -0x8000),
    "pad": ("h", -0x8000),
    "int32": ("i", -0x8000_0000),
    "float32": ("f", math.nan),
    "acc32": ("I", 0),
    "acc64": ("Q", 0),
    "uint64": ("Q", 2**64 - 1),
    **dict.fromkeys(("uint16", "enum16", "bitfield16"), ("H", 0xFFFF)),
    **dict.fromkeys(("uint32", "bitfield32"), ("I", 0xFFFF_FFFF)),
}


@dataclass(frozen=True, slots=True)
class _Field:
    offset: int  # in bytes
    form: struct.Struct
    missing: float | bytes
    exponent: str | None
    writable: bool


@functools.cache
def _layout(models: tuple[int, ...]) -> tuple[dict[str, _Field], bytes, dict[int, str]]:
    def walk(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        yield from ((prefix + point["name"], point) for point in group.get("points", ()))
        for inner in group.get("groups", ()):
            repeats = range(1, _REPEATS[inner["count"]] + 1) if "count" in inner else [""]
            for repeat in repeats:
                yield from walk(inner, f"{prefix}{inner['name']}{repeat}.")

    fields, data = {}, bytearray(b"SunS")
    owners: dict[int, str] = {}
    for model in models:
        start = len(data)
        for name, point in walk(get_model_def(model)["group"], f"{model}."):
            code, missing = _FORMS.get(point["type"], (f"{2 * point['size']}s", b""))
            exponent = f"{model}.{point['sf']}" if "sf" in point else None
            # The first curve of the 700 series shows what is in force.
            shown = model > 700 and name[4:8] in ("Crv1", "Ctl1")
            writable = point.get("access") == "RW" and not shown
            field = _Field(len(data), struct.Struct(f">{code}"), missing, exponent, writable)
            fields[name] = field
            if writable:
                owners |= dict.fromkeys(range(len(data), len(data) + field.form.size, 2), name)
            data += field.form.pack(missing)
        struct.pack_into(">HH", data, start, model, (len(data) - start) // 2 - 2)
    return fields, bytes(data + b"\xff\xff\0\0"), owners


class RegisterMap:
    """Names are `704.WSet` or `705.Crv2.Pt1.V`. Every point starts as not implemented."""

    def __init__(self, models: tuple[int, ...]) -> None:
        self.fields, blank, self.writable = _layout(models)  # the last by byte offset
        self.data = bytearray(blank)

    def __getitem__(self, name: str) -> float:
        """Zero for a point that is absent or not implemented."""
        if (field := self.fields.get(name)) is None:
            return 0.0
        number: float = field.form.unpack_from(self.data, field.offset)[0]
        if number == field.missing:
            return 0.0
        return number * 10.0 ** self[field.exponent] if field.exponent else number

    def __setitem__(self, name: str, value: float | str | None) -> None:
        if (field := self.fields.get(name)) is None:
            return
        packed: float | bytes
        if value is None or isinstance(value, str):
            packed = field.missing if value is None else value.encode()
        elif (code := field.form.format[1]) == "f":
            packed = value
        else:
            assert isinstance(field.missing, int)
            number = round(value / 10.0 ** self[field.exponent] if field.exponent else value)
            high = abs(field.missing) - 1
            packed = max(-high if code.islower() else 0, min(number, high))
        field.form.pack_into(self.data, field.offset, packed)

    def fill(self, model: int, values: dict[str, float | str | None]) -> None:
        if f"{model}.ID" in self.fields:
            for name, value in values.items():
                self[f"{model}.{name}"] = value

    def copy(self, source: str, target: str) -> None:
        """Copies the writable points of one group to another."""
        for name, field in self.fields.items():
            if name.startswith(source) and field.writable:
                to, size = self.fields[name.replace(source, target)].offset, field.form.size
                self.data[to : to + size] = self.data[field.offset : field.offset + size]
