"""Basic types, and the text of a `Val` as a value that fits its type."""

import base64
import contextlib
import math
import re
import unicodedata
from datetime import UTC, datetime

from models.faults import Findings
from models.ied import Attribute, Enumeration, Scalar
from scl._spelling import key, quoted
from scl.reader._document import Element, line_of, local_name

_INTEGERS = {
    **{f"INT{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)},
    **{f"INT{bits}U": (0, 2**bits - 1) for bits in (8, 16, 24, 32)},
    "INT24": (-(2**23), 2**23 - 1),
    "INT128": (-(2**63), 2**63 - 1),  # libiec61850 holds no more
}
_FLOATS = {"FLOAT32": 3.4028234663852886e38, "FLOAT64": math.inf}
_TEXTS = {
    **{f"VisString{size}": size for size in (32, 64, 65, 129, 255)},
    "ObjRef": 129,
    "Currency": 3,
    "Unicode255": 255,
}
_OCTETS = {"Octet6": 6, "Octet16": 16, "Octet64": 64, "EntryID": 8}
_CODES = {
    "Dbpos": {
        "intermediate": 0,
        "intermediatestate": 0,
        "off": 1,
        "on": 2,
        "bad": 3,
        "badstate": 3,
    },
    "Tcmd": {"stop": 0, "lower": 1, "higher": 2, "reserved": 3},
}
_OTHERS = ("BOOLEAN", "Enum", "Struct", "Quality", "Timestamp", "EntryTime", "Check")
_BLOCK_PARTS = ("PhyComAddr", "TrgOps", "OptFlds", "SvOptFlds", "LogOptFlds")
_KNOWN = (*_INTEGERS, *_FLOATS, *_TEXTS, *_OCTETS, *_CODES, *_OTHERS, *_BLOCK_PARTS)
_BASIC_TYPES = {name.lower(): name for name in _KNOWN} | {
    "bool": "BOOLEAN",
    "float": "FLOAT32",
    "enumerated": "Enum",
    "objectreference": "ObjRef",
    "octet8": "EntryID",
}
_SIZED = re.compile(r"(vis|unicode|octet)[a-z_]*[0-9]{1,5}")
_LARGEST = {"vis": "VisString255", "unicode": "Unicode255", "octet": "Octet64"}

_POWERS = (-24, -21, -18, -15, -12, -9, -6, -3, -2, -1, 1, 2, 3, 6, 9, 12, 15, 18, 21, 24)
_PREFIXES = (
    "yocto zepto atto femto pico nano micro milli centi deci "
    "deca hecto kilo mega giga tera peta exa zetta yotta"
)
_SYMBOLS = "y z a f p n µ m c d da h k M G T P E Z Y"
_MULTIPLIER_WORDS = dict(zip(_PREFIXES.split(), _POWERS, strict=True)) | {"none": 0, "": 0}
_MULTIPLIER_SYMBOLS = dict(zip(_SYMBOLS.split(), _POWERS, strict=True)) | {"K": 3, "u": -6}
_MODES = {"on": 1, "blocked": 2, "onblocked": 2, "test": 3, "testblocked": 4, "off": 5}
# The standard's literals, for files whose own enumeration is missing or spells them otherwise.
_STANDARD = {
    "ctlModel": {
        "statusonly": 0,
        "directwithnormalsecurity": 1,
        "sbowithnormalsecurity": 2,
        "directwithenhancedsecurity": 3,
        "sbowithenhancedsecurity": 4,
    },
    "sboClass": {"operateonce": 0, "operatemany": 1},
    "stVal": _MODES,
}
_WHOLE = re.compile(r"[+-]?[0-9]{1,40}(\.0*)?")
_DECIMAL = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


def basic_type(text: str) -> str | None:
    """The standard's type for a bType, or the nearest that holds its values."""
    lower = text.strip().lower()
    if sized := lower not in _BASIC_TYPES and _SIZED.fullmatch(lower):
        return _LARGEST[sized[1]]
    return _BASIC_TYPES.get(lower)


def read_value(
    attribute: Attribute, holder: Element, group: int, findings: Findings
) -> Attribute | None:
    """`attribute` with the value that a DA, BDA or DAI gives it, if it gives one."""
    values = [child for child in holder if local_name(child) == "Val"]
    if not values:
        return None
    chosen = values[0]
    if len(values) > 1:
        chosen = next((each for each in values if each.get("sGroup") == str(group)), chosen)
    text = (chosen.text or "") + "".join(child.tail or "" for child in chosen)
    line, unreadable = line_of(chosen), ""
    try:
        if len(values) > 1 and len({(v.text or "").strip() for v in values}) > 1:
            if not all(each.get("sGroup") for each in values):
                raise ValueError("it is one of several that differ")
            findings.warn(line, f"of {attribute.name}, only the active setting group is served")
        value = _convert(attribute, text.strip())
    except ValueError as error:
        value, unreadable = None, text.strip() or "(empty)"
        findings.warn(line, f"the value {quoted(text)} of {attribute.name} is not used: {error}")
    if isinstance(value, str) and value != text.strip():
        cause = f"the text of {attribute.name} does not fit a {attribute.basic_type}"
        findings.warn(line, f"{cause}, and is served as {quoted(value)}")
    a = attribute  # spelt out, since `replace` would take a third of the time of a whole load
    return Attribute(
        a.name, a.basic_type, a.fc, a.triggers, value, a.children, a.count, a.enumeration,
        unreadable, line,
    )  # fmt: skip


def _convert(attribute: Attribute, text: str) -> Scalar | None:
    kind = attribute.basic_type
    if kind in _TEXTS:
        return _fitted(text, kind)
    if attribute.name == "multiplier" and (kind == "Enum" or kind in _INTEGERS):
        return _multiplier(text, attribute.enumeration)
    if kind == "Enum":
        return _ordinal(attribute, text)
    if not text:
        return None
    if kind == "BOOLEAN":
        return _boolean(text)
    if kind in _INTEGERS:
        return _integer(text, *_INTEGERS[kind])
    if kind in _FLOATS:
        return _float(text, _FLOATS[kind])
    if kind in _CODES:
        return _CODES[kind][key(text)] if key(text) in _CODES[kind] else _integer(text, 0, 3)
    if kind in _OCTETS:
        return _octets(text, _OCTETS[kind])
    if kind == "Timestamp":
        return _posix_seconds(text)
    raise ValueError(f"a {kind} takes no value from the file")


def _fitted(text: str, kind: str) -> str:
    if kind == "Unicode255":
        return text.encode()[:255].decode(errors="ignore")
    if not (text.isascii() and text.isprintable()):
        plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        text = "".join(c if " " <= c <= "~" else " " if c.isspace() else "?" for c in plain)
    return text[: _TEXTS[kind]]


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise ValueError("it is neither true nor false")
    return text.lower() in ("true", "1")


def _integer(text: str, low: int, high: int) -> int:
    if _WHOLE.fullmatch(text):
        value = int(text.partition(".")[0])
    elif re.fullmatch(r"0[xX][0-9A-Fa-f]{1,32}", text):
        value = int(text, 16)
    else:
        raise ValueError("it is not a whole number")
    if not low <= value <= high:
        raise ValueError(f"it lies outside {low} to {high}")
    return value


def _float(text: str, largest: float) -> float:
    if not _DECIMAL.fullmatch(text):
        raise ValueError("it is not a number")
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", text):
        raise ValueError("its comma may be decimal or group thousands")
    value = float(text.replace(",", "."))
    if not math.isfinite(value) or abs(value) > largest * (1 + 1e-7):
        raise ValueError("it is too large for its type")
    return max(-largest, min(value, largest))


def _literal(text: str, enumeration: Enumeration | None) -> int | None:
    literals = enumeration.literals if enumeration else ()
    return next((ordinal for ordinal, literal in literals if literal == text), None)


def _multiplier(text: str, enumeration: Enumeration | None) -> int:
    """A power of ten. A file that contradicts the standard leaves it in doubt."""
    declared = _literal(text, enumeration)
    standard = _MULTIPLIER_SYMBOLS.get(text, _MULTIPLIER_WORDS.get(text.lower()))
    if None not in (declared, standard) and declared != standard:
        raise ValueError(f"its enumeration makes it {declared}, and the standard {standard}")
    for found in (declared, standard):
        if found is not None:
            return found
    if not _WHOLE.fullmatch(text):
        raise ValueError("it is not a multiplier")
    return _integer(text, -24, 24)


def _ordinal(attribute: Attribute, text: str) -> int | None:
    enumeration = attribute.enumeration
    found = _literal(text, enumeration)
    if attribute.name == "ctlModel":  # the server acts on the standard's ordinal
        found = _STANDARD["ctlModel"].get(key(text), found)
        return _integer(text if found is None else str(found), 0, 4) if text else None
    if found is not None or not text:
        return found
    if _WHOLE.fullmatch(text):
        return _integer(text, *_INTEGERS["INT32"])
    literals = enumeration.literals if enumeration else ()
    alike = {ordinal for ordinal, literal in literals if key(literal) == key(text) != ""}
    if len(alike) == 1:
        return alike.pop()
    if not literals and key(text) in _STANDARD.get(attribute.name, {}):
        return _STANDARD[attribute.name][key(text)]
    raise ValueError("its enumeration has no such literal")


def _octets(text: str, size: int) -> bytes:
    """Edition 2 writes base64, and many tools hexadecimal."""
    for decode in (_from_hex, lambda text: base64.b64decode(text, validate=True)):
        with contextlib.suppress(ValueError):
            if len(value := decode(text)) <= size:
                return value
    raise ValueError(f"it is not at most {size} octets in hexadecimal or base64")


def _from_hex(text: str) -> bytes:
    return bytes.fromhex(re.sub("[-:]", "", text))


def _posix_seconds(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("it is not a time such as 2030-01-31T12:00:00.000") from None
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if not 0 <= seconds < 2**32:
        raise ValueError("it lies outside the years 1970 to 2106")
    return seconds


def flag(element: Element | None, name: str, findings: Findings, default: bool = False) -> bool:
    text = "" if element is None else element.get(name, "")
    if element is None or not text:
        return default
    try:
        return _boolean(text.strip())
    except ValueError as error:
        findings.warn(line_of(element), f"{name}={quoted(text)} is not used: {error}")
        return default


def whole_number(
    element: Element,
    name: str,
    findings: Findings,
    default: int,
    low: int = 0,
    high: int = 2**32 - 1,
) -> int:
    text = element.get(name, "").strip()
    try:
        return _integer(text, low, high) if text else default
    except ValueError as error:
        findings.warn(line_of(element), f"{name}={quoted(text)} is taken as {default}: {error}")
        return default
