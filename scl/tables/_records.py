"""A table whose rows are instances of one class with settings."""

from typing import TypeVar

from models.faults import Fault, Findings
from models.link import Link
from scl._files import FilePath
from scl._settings import Builder, Slot, layout
from scl._spelling import quoted
from scl.tables._table import Column, read_table, stop_if_hopeless

T = TypeVar("T")

_UNITS = {"kw": "kW", "kvar": "kvar", "kva": "kVA", "kwh": "kWh", "ohm": "ohm"}
_NOTHING = ("-", "\u2013", "\u2014", "n/a")


def read_records(
    path: FilePath, cls: type[T], warnings: list[Fault]
) -> tuple[list[tuple[int, T]], Findings]:
    """Each row with its line. The caller adds its own faults and calls `raise_errors`."""
    slots = layout(cls).slots
    table = read_table(path, list(map(_column, slots.values())))
    findings = table.findings
    builder = Builder(findings, "column ")
    records, names = [], dict[str, int]()
    for row in table.rows:
        texts = {}
        for name, cell in row.cells.items():
            try:
                if slots[name].type not in (int, float):
                    texts[name] = " ".join(cell.split())
                elif cell.lower() not in _NOTHING:
                    texts[name] = repr(table.parse_number(name, cell))
            except ValueError as error:
                builder.refuse(row.line, name, str(error))
        if (record := builder.build(cls, texts, row.line)) is not None:
            builder.check(record, row.line, skip=(Link,))
            records.append((row.line, record))
        if "name" in texts and names.setdefault(texts["name"].casefold(), row.line) != row.line:
            cause = f"{quoted(texts['name'])} is on line {names[texts['name'].casefold()]} too"
            findings.error(row.line, cause, "give each row its own name")
        stop_if_hopeless(findings, row.line)
    if not table.rows:
        findings.error(table.line, "there is no row below the header", "add one")
    warnings += findings.warnings
    return records, findings


def _column(slot: Slot) -> Column:
    name = slot.setting.name
    fraction = slot.type is float and (slot.setting.minimum, slot.setting.maximum) == (0, 1)
    unit = "%" if fraction else _UNITS.get(name.rpartition("_")[2], "")
    return Column(name, (), slot.required, slot.type in (int, float), unit)
