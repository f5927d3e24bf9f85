"""The device list: one row a device, with a column for each of its settings."""

import os
from collections import defaultdict
from dataclasses import replace

from models.device import Device
from models.faults import Fault, Findings
from models.group import Group
from models.link import Link
from scl import _limits as limits
from scl._files import FilePath
from scl._members import check_members
from scl._settings import Builder, Slot, layout, with_paths
from scl._spelling import key, quoted
from scl.tables._table import Column, Row, Table, read_table, stop_if_hopeless

_DEFAULT_GROUP = "Plant"
_UNITS = {"kw": "kW", "kvar": "kvar", "kva": "kVA", "kwh": "kWh", "s": "s"}
_ALIASES = {
    "group": ("group name",),
    "name": ("device name", "device"),
    "kind": ("type", "device type"),
    "unit": ("unit id", "slave id"),
    "rated_kw": ("rated power kW", "rating kW"),
    "rated_kvar": ("rated reactive power kvar", "rating kvar"),
    "rated_kva": ("rated apparent power kVA", "rating kVA"),
    "soc": ("state of charge",),
}
_NOTHING = ("-", "\u2013", "\u2014", "n/a")


def read_device_list(
    path: FilePath, warnings: list[Fault] | None = None, *, encoding: str | None = None
) -> tuple[Group, ...]:
    """The groups of a CSV file or a workbook. What is worth a warning is added to `warnings`.

    Links are not checked and point maps are not loaded: a split needs neither.
    """
    slots = layout(Device).slots
    columns = [Column("group", _ALIASES["group"]), *map(_column, slots.values())]
    table = read_table(path, columns, encoding=encoding)
    findings = table.findings
    if len(table.rows) > limits.DEVICES:
        line = table.rows[limits.DEVICES].line
        findings.error(line, f"there are more than the limit of {limits.DEVICES} devices")
        findings.raise_errors()
    builder = Builder(findings, "column ")
    members: dict[str, list[Device]] = defaultdict(list)
    for row in table.rows:
        if device := builder.build(Device, _texts(table, row, builder), row.line):
            builder.check(device, skip=(Link,))
            members[row.cells.get("group", _DEFAULT_GROUP)].append(device)
        stop_if_hopeless(findings, row.line)
    if not members and not findings.errors:
        findings.error(table.line, "the list has no device", "add a row for each below the header")
    _warn_of_stray_rows(table, members, findings)
    groups = [
        replace(group, devices=tuple(devices))
        for name, devices in members.items()
        if (group := _group(name, devices[0].line, findings))
    ]
    check_members(groups, findings)
    findings.raise_errors()
    if warnings is not None:
        warnings += findings.warnings
    folder = os.path.dirname(os.path.abspath(path))
    return tuple(with_paths(group, lambda name: os.path.join(folder, name)) for group in groups)


def _column(slot: Slot) -> Column:
    name = slot.setting.name
    numeric = slot.type in (int, float)
    fraction = slot.type is float and (slot.setting.minimum, slot.setting.maximum) == (0, 1)
    unit = "%" if fraction else _UNITS.get(name.rpartition("_")[2], "")
    required = slot.required and slot in layout(Device).own
    return Column(name, _ALIASES.get(name, ()), required, numeric, unit)


def _texts(table: Table, row: Row, builder: Builder) -> dict[str, str]:
    """The row's settings as the SCD would spell them."""
    texts = {}
    for name, cell in row.cells.items():
        slot = layout(Device).slots.get(name)
        if slot is None or (cell.lower() in _NOTHING and not slot.required):
            continue
        try:
            numeric = slot.type in (int, float)
            texts[name] = repr(table.parse_number(name, cell)) if numeric else _one_line(cell)
        except ValueError as error:
            builder.refuse(row.line, name, str(error))
    return texts


def _one_line(text: str) -> str:
    return " ".join(text.split()) if any(c in text for c in "\r\n\t") else str(text)


def _group(name: str, line: int, findings: Findings) -> Group | None:
    return Builder(findings, "group ").build(Group, {"name": _one_line(name)}, line)


def _warn_of_stray_rows(table: Table, members: dict[str, list[Device]], findings: Findings) -> None:
    """A slip in the group column makes a group that no command is meant for."""
    if members.keys() != {_DEFAULT_GROUP}:
        for row in table.rows:
            if "group" not in row.cells and "kind" in row.cells:
                findings.warn(row.line, f"column group is empty, which means {_DEFAULT_GROUP}")
    seen: dict[str, str] = {}
    for name, devices in members.items():
        if (first := seen.setdefault(key(name), name)) != name:
            cause = f"{quoted(name)} and {quoted(first)} are two groups"
            findings.warn(devices[0].line, cause, "spell them alike if they are one")
