"""Finds a device's SunSpec models, and lays their points out from pysunspec2's definitions."""

import functools
import importlib.util
import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adapters._field.errors import NoAnswer, Refused
from adapters._field.line import Unreachable
from adapters.modbus._unit import UNSUPPORTED, Unit
from models.point_map import DataType, Point, Table

_BASES = (40000, 50000)
_END = 0xFFFF
_MOST_MODELS = 200
_TYPES: dict[str, tuple[DataType, int | None]] = {  # with the value for "not implemented"
    "int16": (DataType.INT16, -0x8000),
    "sunssf": (DataType.INT16, -0x8000),
    "int32": (DataType.INT32, -0x8000_0000),
    "float32": (DataType.FLOAT32, None),
    **dict.fromkeys(("uint16", "enum16", "bitfield16"), (DataType.UINT16, 0xFFFF)),
    **dict.fromkeys(("uint32", "enum32", "bitfield32"), (DataType.UINT32, 0xFFFF_FFFF)),
}


@functools.cache
def definition(model: int) -> Any:
    """A model's top group, or `None`. Read as files, since importing sunspec2 is slow."""
    package = importlib.util.find_spec("sunspec2")
    assert package and package.origin
    path = Path(package.origin).parent / "models" / "json" / f"model_{model}.json"
    return json.loads(path.read_bytes())["group"] if path.exists() else None


@dataclass(frozen=True, slots=True)
class Model:
    id: int
    address: int  # of its ID register
    length: int

    def point(self, name: str, *, shift: int = 0, scale: float = 1.0) -> Point | None:
        """`Crv.Pt.V` names a point in groups; `shift` moves it to a later repeat."""
        return _point(self, name, shift, scale)

    def points(self, *names: str) -> tuple[Point, ...]:
        return tuple(filter(None, map(self.point, names)))

    def symbols(self, name: str) -> dict[int, str]:
        return {s["value"]: s["name"] for s in _fields(self.id)[name][1].get("symbols", ())}

    def span(self, name: str) -> tuple[int, int]:
        offset, field = _fields(self.id)[name]
        return self.address + offset, field["size"]


@functools.cache
def group_size(model: int, group: str) -> int:
    """The registers of a group's own points, without those of the groups inside it."""
    fields = _fields(model).items()
    return sum(field["size"] for name, (_, field) in fields if name.rpartition(".")[0] == group)


@functools.cache
def _fields(model: int) -> dict[str, tuple[int, Any]]:
    def walk(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        yield from ((prefix + field["name"], field) for field in group.get("points", ()))
        for inner in group.get("groups", ()):
            yield from walk(inner, f"{prefix}{inner['name']}.")

    offset, fields = 0, {}
    for name, field in walk(definition(model), ""):
        fields[name] = (offset, field)
        offset += field["size"]
    return fields


@functools.cache  # points compare by identity, and like devices share them
def _point(model: Model, name: str, shift: int, scale: float) -> Point | None:
    if name not in _fields(model.id):
        return None
    offset, field = _fields(model.id)[name]
    if offset + shift + field["size"] > model.length + 2:  # an older, shorter model
        return None
    exponent = _point(model, field["sf"], 0, 1.0) if "sf" in field else None
    if "sf" in field and exponent is None:
        return None
    data_type, missing = _TYPES[field["type"]]
    index = model.address + offset + shift
    return Point(Table.HOLDING, index, data_type, scale, exponent=exponent, missing=missing)


class Finder:
    """Looks for the `SunS` marker. A timeout ends one search, and the next goes on from there."""

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        link = unit.link
        spare = link.unit is None and 126 not in unit.line.named_units
        self._ids = (unit.id, 126) if spare else (unit.id,)
        self._bases = _BASES if link.base_address is None else (link.base_address,)
        self._untried: list[tuple[int, int]] = []
        self._denied: set[tuple[int, int]] = set()
        self.base = 0

    async def models(self) -> list[Model]:
        await self._find_marker()
        found: list[Model] = []
        address = self.base + 2
        while len(found) < _MOST_MODELS and address < 0xFFFF:
            try:
                model, length = struct.unpack(
                    ">HH", await self._unit.read(Table.HOLDING, address, 2)
                )
            except Refused as error:  # some have no end marker, or one without a length
                if error.code not in UNSUPPORTED:
                    raise
                break
            if model in (0, _END) or address + 2 + length > 0x10000:
                break
            found.append(Model(model, address, length))
            address += 2 + length
        if found:  # from now on it is this device and no other
            self._ids, self._bases = (self._unit.id,), (self.base,)
        return found

    async def _find_marker(self) -> None:
        if not self._untried:
            self._untried = [(unit, base) for base in self._bases for unit in self._ids]
            self._denied.clear()
        while self._untried:
            place = self._unit.id, self.base = self._untried[0]
            try:
                if await self._unit.read(Table.HOLDING, self.base, 2) == b"SunS":
                    self._untried.clear()
                    return
            except Refused as error:
                if error.code not in UNSUPPORTED:  # busy or asleep, which denies nothing
                    del self._untried[0]
                    raise
            except NoAnswer as error:
                if not isinstance(error, Unreachable):
                    del self._untried[0]
                raise
            del self._untried[0]
            self._denied.add(place)
            # Address 0 hangs some devices: try it only on one that has denied both of the others.
            denied = {base for unit, base in self._denied if unit == place[0]}
            if self._bases == _BASES and denied == set(_BASES):
                self._untried.append((place[0], 0))
        raise Refused("it has no SunSpec marker; check unit and base_address")

    @property
    def is_searching(self) -> bool:
        return bool(self._untried)
