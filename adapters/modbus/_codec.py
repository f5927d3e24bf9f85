"""A point's number as the bytes of its registers."""

import struct

from models.point_map import DataType, Point

FORMATS = {
    DataType.INT16: struct.Struct(">h"),
    DataType.UINT16: struct.Struct(">H"),
    DataType.INT32: struct.Struct(">i"),
    DataType.UINT32: struct.Struct(">I"),
    DataType.INT64: struct.Struct(">q"),
    DataType.UINT64: struct.Struct(">Q"),
    DataType.FLOAT32: struct.Struct(">f"),
    DataType.FLOAT64: struct.Struct(">d"),
}


def size_of(point: Point) -> int:
    """In registers, or for a coil in bits."""
    return FORMATS[point.type].size // 2


def pack(point: Point, number: float) -> bytes:
    return _reorder(point, FORMATS[point.type].pack(number))


def unpack(point: Point, data: bytes, offset: int = 0) -> float:
    form = FORMATS[point.type]
    number: float = form.unpack(_reorder(point, data[offset : offset + form.size]))[0]
    return number


def _reorder(point: Point, data: bytes) -> bytes:
    if not (point.swap_words or point.swap_bytes):
        return data
    words = [data[at : at + 2] for at in range(0, len(data), 2)]
    step = -1 if point.swap_bytes else 1
    return b"".join(word[::step] for word in (words[::-1] if point.swap_words else words))
