"""Numbers as spreadsheets write them, with either decimal mark and with thousands grouped."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from scl._spelling import key, quoted
from scl.tables._sheets import Exact

_PARTS = re.compile(r"([+-]?) ?([0-9.,][0-9.,' ]*)([eE][+-]?[0-9]+)? ?(.*)", re.DOTALL)
_PLAIN = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,2}|\.[0-9]{4,20})?")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_WRITTEN = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}' ])(?:[0-9]{{2,3}}\1)*[0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_CURRENCY = "$€£¥"


@dataclass(frozen=True, slots=True)
class Numbers:
    """Reads the numbers of one file."""

    mark: str  # the decimal mark that the file shows beyond doubt, if it does

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> "Numbers":
        marks = set()
        for cell in set(cells):
            if ("." in cell or "," in cell) and not isinstance(cell, Exact):
                parts = _parts(cell)
                if parts and len(fitting := _marks(parts[1], parts[2])) == 1:
                    marks.update(fitting)
        if not marks and delimiter != ";":  # semicolons are the sign of a decimal comma's locale
            return cls(".")
        return cls(marks.pop() if len(marks) == 1 else "")

    def read(self, cell: str, unit: str = "") -> float:
        """`unit` may follow the number; "%" divides it. A `ValueError` says "cause; remedy"."""
        if _PLAIN.fullmatch(cell) or (isinstance(cell, Exact) and math.isfinite(float(cell))):
            return float(cell)
        wrong = f"{quoted(cell)} is not a number; write one such as 12 or 0.5"
        parts = _parts(cell)
        if parts is None:
            raise ValueError(wrong)
        sign, digits, exponent, suffix = parts
        percent = suffix == unit == "%"
        # Case is all that tells milli from mega.
        same_unit = key(suffix) == key(unit) != "" and suffix[0] != "m" and suffix.isalpha()
        if suffix and not percent and not same_unit:
            if suffix.isalpha() and unit.isalpha():
                raise ValueError(f"{quoted(cell)} is not in the column's unit; give it in {unit}")
            raise ValueError(wrong)
        marks = _marks(digits, exponent)
        if not marks:
            raise ValueError(wrong)
        if len(marks) == 2 and _EITHER.fullmatch(digits):
            if digits[-4] != self.mark:
                whole, small = digits.replace(digits[-4], ""), digits.rstrip("0").rstrip(".,")
                raise ValueError(
                    f"{quoted(cell)} is ambiguous, as its mark may be decimal or group thousands; "
                    f"write {whole} or {small if small != digits else digits + '0'}"
                )
            marks = [self.mark]
        plain = re.sub(rf"[^0-9{marks[0]}]", "", digits).replace(",", ".")
        value = float(sign + plain + exponent)
        if not math.isfinite(value):
            raise ValueError(wrong)
        return float(f"{value / 100:.15g}") if percent else value


def _parts(cell: str) -> tuple[str, str, str, str] | None:
    """Sign, digits with their marks, exponent, and whatever follows."""
    if len(cell) > 60 or any(unicodedata.category(c) == "No" for c in cell):  # ² is not 2
        return None
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).lstrip("'")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    text = re.sub(rf"^([+-]?)[{_CURRENCY}] ?| ?[{_CURRENCY}]$", r"\1", text)
    found = _PARTS.fullmatch(text)
    if not found or not any(c.isdigit() for c in found[2]):
        return None
    return found[1], found[2].rstrip(), found[3] or "", found[4]


def _marks(digits: str, exponent: str) -> list[str]:
    """The decimal marks with which these digits make a number."""
    marks = [mark for mark, written in _WRITTEN.items() if written.fullmatch(digits)]
    return [mark for mark in marks if mark in digits] or marks if exponent else marks
