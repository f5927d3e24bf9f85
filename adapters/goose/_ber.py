"""MMS data in the Basic Encoding Rules, as GOOSE carries it."""

import functools
import math
import struct
from collections.abc import Callable, Iterator
from typing import Any

from models.ied import Scalar

ARRAY, STRUCTURE = 0xA1, 0xA2
_BOOLEAN, _BITS, _INTEGER, _UNSIGNED, _FLOAT = range(0x83, 0x88)
_OCTETS, _VISIBLE, _BINARY_TIME, _UNICODE, _UTC_TIME = 0x89, 0x8A, 0x8C, 0x90, 0x91
_MILLISECOND_ACCURACY = 10
_SECONDS_TO_1984 = 441_763_200
_DEEPEST = 16


class MalformedError(ValueError):
    """The bytes are no GOOSE message."""


def wrap(tag: int, content: bytes) -> bytes:
    length = len(content)
    if length < 0x80:
        return bytes((tag, length)) + content
    size = (length.bit_length() + 7) // 8
    return bytes((tag, 0x80 + size)) + length.to_bytes(size) + content


def integer(value: int) -> bytes:
    return value.to_bytes((value + (value < 0)).bit_length() // 8 + 1, signed=True)


def utc_time(seconds: float) -> bytes:
    return (int(seconds * 2**24) % 2**56 << 8 | _MILLISECOND_ACCURACY).to_bytes(8)


def seconds_of(content: bytes) -> float:
    return int.from_bytes(content[:7]) / 2**24


def encoder(basic_type: str) -> Callable[[Any], bytes]:
    """For one bType. Each takes `None` for a value that was never given."""
    match basic_type:
        case "BOOLEAN":
            return lambda value: b"\x83\x01\xff" if value else b"\x83\x01\x00"
        case "FLOAT32":
            return lambda value: b"\x87\x05\x08" + _single(value or 0.0)
        case "FLOAT64":
            return lambda value: b"\x87\x09\x0b" + struct.pack(">d", value or 0.0)
        case "Quality":
            return _quality
        case "Timestamp":
            return lambda value: b"\x91\x08" + utc_time(value or 0.0)
        case "Dbpos" | "Tcmd" | "Check":
            return lambda value: _bits(value or 0, 2)
        case "EntryTime":
            return _entry_time
        case "Unicode255":
            return lambda value: wrap(_UNICODE, (value or "").encode())
    if basic_type.startswith(("INT", "Enum")):
        tag = _UNSIGNED if basic_type.endswith("U") else _INTEGER
        return lambda value: wrap(tag, integer(value or 0))
    if basic_type.startswith(("VisString", "ObjRef", "Currency")):
        return lambda value: wrap(_VISIBLE, (value or "").encode())
    return lambda value: wrap(_OCTETS, value or b"")


def items(data: bytes) -> Iterator[tuple[int, bytes]]:
    at, end = 0, len(data)
    while at < end:
        if at + 2 > end:
            raise MalformedError("a field is cut short")
        tag, length = data[at], data[at + 1]
        at += 2
        if length & 0x80:
            size = length & 0x7F
            if not 1 <= size <= 4:
                raise MalformedError("a field has no usable length")
            length = int.from_bytes(data[at : at + size])
            at += size
        if at + length > end:
            raise MalformedError("a field is longer than its frame")
        yield tag, data[at : at + length]
        at += length


def flatten(data: bytes, leaves: list[Scalar], depth: int = 0) -> int:
    """Appends each leaf's value, depth first, and returns the count of top-level items.

    Booleans, numbers and bit strings are decoded; the rest, which can feed no input, stay bytes.
    """
    if depth > _DEEPEST:
        raise MalformedError("its data is nested too deeply")
    count = 0
    for tag, content in items(data):
        count += 1
        if tag in (ARRAY, STRUCTURE):
            flatten(content, leaves, depth + 1)
        elif tag == _FLOAT and len(content) in (5, 9):
            leaves.append(struct.unpack(">f" if len(content) == 5 else ">d", content[1:])[0])
        elif tag == _BOOLEAN and len(content) == 1:
            leaves.append(content != b"\0")
        elif tag in (_INTEGER, _UNSIGNED) and 1 <= len(content) <= 9:
            leaves.append(int.from_bytes(content, signed=tag == _INTEGER))
        elif tag == _BITS and len(content) == 3:  # a quality: its first bit is the lowest
            leaves.append(int(f"{int.from_bytes(content[1:]):016b}"[::-1], 2) & 0x1FFF)
        else:
            leaves.append(content)
    return count


def _single(value: float) -> bytes:
    try:
        return struct.pack(">f", value)
    except OverflowError:
        return struct.pack(">f", math.copysign(math.inf, value))


@functools.cache
def _quality(value: int | None) -> bytes:
    return _bits(int(f"{value or 0:013b}"[::-1], 2), 13)


def _bits(value: int, count: int) -> bytes:
    padding = -count % 8
    return wrap(_BITS, bytes((padding,)) + (value << padding).to_bytes((count + padding) // 8))


def _entry_time(seconds: float | None) -> bytes:
    days, rest = divmod(round(max((seconds or 0) - _SECONDS_TO_1984, 0) * 1000), 86_400_000)
    return wrap(_BINARY_TIME, rest.to_bytes(4) + days.to_bytes(2))
