"""Names as they go on the wire. Declarations and references pass through here alike."""

import re
import zlib
from functools import lru_cache

from models.faults import Findings
from scl import _limits as limits
from scl._spelling import quoted
from scl.reader._document import Element, line_of, local_name

_ODD = re.compile(r"[^A-Za-z0-9_]")


@lru_cache(maxsize=8192)
def wire_name(text: str, length: int = limits.MMS_NAME) -> str:
    """`text` with only what MMS allows. A checksum keeps apart names that lose much."""
    text = text.strip()
    name = _ODD.sub("_", text)
    if len(name) > length or not text.isascii():
        return f"{name.strip('_')[: length - 5]}X{zlib.crc32(text.encode()) & 0xFFFF:04X}"
    return name


def declared_name(
    element: Element, attribute: str, findings: Findings, length: int = limits.MMS_NAME
) -> str:
    text = element.get(attribute, "")
    name = wire_name(text, length)
    if name != text:
        findings.warn(
            line_of(element),
            f"{local_name(element)} {attribute} {quoted(text)} is not a legal name, "
            f"and is served as {name!r}",
            f"use at most {length} letters, digits and underscores",
        )
    return name


def node_name(element: Element, *attributes: str) -> str:
    """The logical node that an element is, or with the names of three attributes refers to."""
    if not attributes and local_name(element) == "LN0":
        return "LLN0"
    prefix, ln_class, inst = (
        wire_name(element.get(name, "")) for name in attributes or ("prefix", "lnClass", "inst")
    )
    return "LLN0" if ln_class == "LLN0" else prefix + ln_class + inst
