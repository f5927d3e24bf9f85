"""Matches the names that people type to the names that they mean."""

import difflib
import unicodedata
from collections.abc import Iterable


def key(text: str) -> str:
    """What is left of a name without case, accents, spaces and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum())


def nearest(text: str, names: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_key = {key(name): name for name in names}
    found = difflib.get_close_matches(key(text[:80]), by_key, 1, cutoff)
    return by_key[found[0]] if found else None


def suggestion(text: str, names: Iterable[str]) -> str:
    """A remedy for a name that is none of `names`."""
    names = list(names)
    near = nearest(text, names)
    if near:
        return f"did you mean {near}?"
    return f"use one of {listed(names)}" if names else "remove it"


def listed(names: Iterable[str], most: int = 30) -> str:
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def quoted(text: object) -> str:
    """A user's text, short enough for a message and with its control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= 70 else f"{text[:67]}...")
