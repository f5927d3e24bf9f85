"""Users' names as IEC 61850 allows them."""

import re
import unicodedata
import zlib
from collections.abc import Collection


def legal_name(text: str, taken: Collection[str], length: int) -> str:
    """A letter, then letters, digits and underscores; not in `taken`, at most `length` long."""
    unaccented = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    name = re.sub(r"[^A-Za-z0-9_]+", "_", unaccented).strip("_")
    if any(c.isalpha() and not c.isascii() for c in unaccented):
        # Another script leaves little behind. A checksum keeps the name the same from one
        # run to the next, which a running number would not.
        name = f"{name[: length - 6]}{zlib.crc32(text.encode()) & 0xFFFF:04X}"
    if not name[:1].isalpha() or name == "None":  # SCL reserves "None"
        name = f"N{name}"
    candidate, number = name[:length], 1
    while candidate in taken:
        number += 1
        candidate = f"{name[: length - len(str(number)) - 1]}_{number}"
    return candidate
