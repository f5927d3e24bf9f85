"""Between the library's MmsValue and Python's values."""

from enum import IntEnum

from adapters.iec61850._library import library
from models.ied import Scalar

Value = Scalar | None | list["Value"]


class MmsType(IntEnum):
    ARRAY = 0
    STRUCTURE = 1
    BOOLEAN = 2
    BIT_STRING = 3
    INTEGER = 4
    UNSIGNED = 5
    FLOAT = 6
    OCTET_STRING = 7
    VISIBLE_STRING = 8
    BINARY_TIME = 10
    STRING = 13
    UTC_TIME = 14
    ACCESS_ERROR = 15


def from_mms(value: int) -> Value:
    """A quality comes as its bits, a time as POSIX seconds, and what we never use as `None`."""
    lib = library()
    found: Value = None
    match lib.MmsValue_getType(value):
        case MmsType.ARRAY | MmsType.STRUCTURE:
            count = lib.MmsValue_getArraySize(value)
            found = [from_mms(lib.MmsValue_getElement(value, i)) for i in range(count)]
        case MmsType.BOOLEAN:
            found = lib.MmsValue_getBoolean(value)
        case MmsType.BIT_STRING:
            found = lib.MmsValue_getBitStringAsInteger(value)
        case MmsType.INTEGER | MmsType.UNSIGNED:
            found = lib.MmsValue_toInt64(value)
        case MmsType.FLOAT:
            found = lib.MmsValue_toDouble(value)
        case MmsType.VISIBLE_STRING | MmsType.STRING:
            found = (lib.MmsValue_toString(value) or b"").decode(errors="replace")
        case MmsType.UTC_TIME:
            found = lib.MmsValue_getUtcTimeInMs(value) / 1000
    return found


def assign(target: int, value: Scalar) -> None:
    lib = library()
    if isinstance(value, str):
        visible = lib.MmsValue_getType(target) == MmsType.VISIBLE_STRING
        setter = lib.MmsValue_setVisibleString if visible else lib.MmsValue_setMmsString
        setter(target, value.encode())
    elif isinstance(value, bytes):
        lib.MmsValue_setOctetString(target, value, len(value))
    else:
        match lib.MmsValue_getType(target):
            case MmsType.BOOLEAN:
                lib.MmsValue_setBoolean(target, bool(value))
            case MmsType.BIT_STRING:
                lib.MmsValue_setBitStringFromIntegerBigEndian(target, int(value))
            case MmsType.INTEGER if -(2**31) <= value < 2**31:
                lib.MmsValue_setInt32(target, int(value))
            case MmsType.INTEGER:
                lib.MmsValue_setInt64(target, int(value))
            case MmsType.UNSIGNED:
                lib.MmsValue_setUint32(target, int(value))
            case MmsType.FLOAT:
                lib.MmsValue_setDouble(target, value)
            case MmsType.UTC_TIME:
                lib.MmsValue_setUtcTimeMs(target, round(value * 1000))
            case MmsType.BINARY_TIME:
                lib.MmsValue_setBinaryTime(target, round(value * 1000))
