"""Typed access to a TOML table, with every mistake reported at its line."""

import difflib
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, TypeVar

from models.faults import Findings

_Choice = TypeVar("_Choice", bound=StrEnum)
_Path = tuple[str, ...]
_HEADER = re.compile(r"\s*\[+([^\]]*)\]")
_KEY = re.compile(r"([^=#]*)=")


def locate_keys(text: str, first_line: int) -> dict[_Path, int]:
    """The line of each table and key, which `tomllib` does not keep."""
    lines: dict[_Path, int] = {(): first_line}
    table: _Path = ()
    for number, line in enumerate(text.split("\n"), first_line):
        if header := _HEADER.match(line):
            path = table = _split(header[1])
        elif key := _KEY.match(line):
            path = table + _split(key[1])
        else:
            continue
        for end in range(min(len(path), 5)):
            lines.setdefault(path[: end + 1], number)
    return lines


def _split(dotted: str) -> _Path:
    return tuple(part.strip().strip("\"'") for part in dotted.split("."))


@dataclass(slots=True)
class Section:
    values: dict[str, Any]
    findings: Findings
    lines: dict[_Path, int]
    path: _Path = ()
    _asked: set[str] = field(default_factory=set)

    def error(self, key: str, cause: str, remedy: str = "") -> None:
        path = (*self.path, key) if key else self.path
        known = next(path[:end] for end in range(len(path), -1, -1) if path[:end] in self.lines)
        name = ".".join(part if part.isidentifier() else repr(part) for part in path)
        self.findings.error(self.lines[known], f"{name}: {cause}" if name else cause, remedy)

    def section(self, key: str) -> "Section | None":
        values = self._get(key, (dict,), "a table, such as { holding = 10 }")
        if values is None:
            return None
        return Section(values, self.findings, self.lines, (*self.path, key))

    def flag(self, key: str) -> bool:
        return bool(self._get(key, (bool,), "true or false"))

    def text(self, key: str) -> str | None:
        value: str | None = self._get(key, (str,), "text in quotes")
        return value

    def integer(self, key: str, low: float, high: float) -> int | None:
        value: int | None = self._get(key, (int,), "a whole number")
        if value is None or low <= value <= high:
            return value
        self.error(key, "it is out of range", f"give {low} to {high}")
        return None

    def number(self, key: str) -> float | None:
        value: float | None = self._get(key, (int, float), "a number")
        if value is None or abs(value) <= 2**64:
            return value
        self.error(key, "it is too large, or not a number", "give a finite number")
        return None

    def word(self, key: str, choices: Collection[str]) -> str | None:
        value = self.text(key)
        if value is None or (value := value.strip().lower()) in choices:
            return value
        self.error(key, f"{value!r} is not known", _suggest(value, choices))
        return None

    def choice(self, key: str, choices: Collection[_Choice], default: _Choice) -> _Choice:
        value = self.word(key, choices)
        return next((choice for choice in choices if choice == value), default)

    def finish(self) -> None:
        """Refuses keys that nobody asked for: a misspelt `scale` must not pass as 1."""
        for key in self.values:
            if key not in self._asked:
                self.error(key, "this key has no meaning here", _suggest(key, self._asked))

    def _get(self, key: str, types: tuple[type, ...], wanted: str) -> Any:
        self._asked.add(key)
        value = self.values.get(key)
        if value is None or type(value) in types:
            return value
        self.error(key, "it has the wrong form", f"write {wanted}")
        return None


def _suggest(word: str, choices: Collection[str]) -> str:
    near = difflib.get_close_matches(word.lower()[:40], list(choices), 1)
    return f"did you mean {near[0]}?" if near else f"use one of {', '.join(sorted(choices))}"
