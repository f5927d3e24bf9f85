"""The market layer's system: a table of feeders, and one of the lines between their banks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from models.device import Span
from models.faults import Fault
from models.market import GRID, Bank, Line, MarketFeeder
from models.planning import Attachment
from models.setting import Setting
from scl._files import FilePath
from scl._spelling import quoted
from scl.tables._records import read_records

__all__ = ["read_feeders", "read_lines"]


@dataclass(frozen=True, slots=True)
class _Feeder:
    name: Annotated[str, Setting("name")]
    attachment: Attachment
    solar_w: Annotated[float, Setting("pv_kw", 1e3, maximum=1e7)] = 0.0
    solar_va: Annotated[float | None, Setting("pv_kva", 1e3, maximum=1e7)] = None
    storage_w: Annotated[float, Setting("storage_kw", 1e3, maximum=1e7)] = 0.0
    capacity_wh: Annotated[float, Setting("capacity_kwh", 1e3, maximum=1e9)] = 0.0
    soc: Annotated[float, Setting("soc", maximum=1)] = 0.5

    def problems(self) -> list[str]:
        if bool(self.storage_w) != bool(self.capacity_wh):
            return ["storage_kw: a battery has both it and capacity_kwh; give both or neither"]
        return []


@dataclass(frozen=True, slots=True)
class _Line:
    one: Annotated[str, Setting("from")]
    other: Annotated[str, Setting("to")]
    resistance: Annotated[float, Setting("r_ohm", maximum=1e4)]
    reactance: Annotated[float, Setting("x_ohm", minimum=-1e4, maximum=1e4)]
    rated_va: Annotated[float | None, Setting("rated_kva", 1e3, minimum=1, maximum=1e8)] = None

    def problems(self) -> list[str]:
        if self.one == self.other:
            return ["to: the line ends where it starts; name two buses"]
        if math.hypot(self.resistance, self.reactance) < 1e-6:
            return ["x_ohm: the line has no impedance; give it some"]
        return []


def read_feeders(
    path: FilePath, warnings: list[Fault]
) -> tuple[tuple[MarketFeeder, ...], tuple[Bank, ...]]:
    records, findings = read_records(path, _Feeder, warnings)
    ratings: dict[str, float] = {}
    feeders = []
    for line, row in records:
        at, bank = row.attachment, row.attachment.bank or row.name
        if at.bank_va and ratings.setdefault(bank, at.bank_va) != at.bank_va:
            findings.error(line, f"bank {quoted(bank)} has another bank_kva above", "keep one")
        feeders.append(
            MarketFeeder(
                row.name,
                bank,
                at.load_w,
                at.load_var,
                row.solar_w,
                row.solar_w if row.solar_va is None else row.solar_va,
                Span(-row.storage_w, row.storage_w),
                row.soc * row.capacity_wh,
                row.capacity_wh,
            )
        )
    findings.raise_errors()
    names = dict.fromkeys(feeder.bank for feeder in feeders)
    return tuple(feeders), tuple(Bank(name, ratings.get(name, math.inf)) for name in names)


def read_lines(path: FilePath, banks: Sequence[Bank], warnings: list[Fault]) -> tuple[Line, ...]:
    """Every bank and every line must be connected to the bus `grid`."""
    records, findings = read_records(path, _Line, warnings)
    findings.raise_errors()
    lines = [
        Line(
            GRID if row.one.lower() == GRID else row.one,
            GRID if row.other.lower() == GRID else row.other,
            ohms=complex(row.resistance, row.reactance),
            rated_va=row.rated_va or math.inf,
        )
        for _, row in records
    ]
    reached, count = {GRID}, 0
    while len(reached) > count:
        count = len(reached)
        for line in lines:
            if line.one in reached or line.other in reached:
                reached |= {line.one, line.other}
    remedy = f"add the lines between it and {quoted(GRID)}, the delivery point"
    for (number, _), line in zip(records, lines, strict=True):
        if line.one not in reached:
            findings.error(number, f"bus {quoted(line.one)} is not connected", remedy)
    for bank in banks:
        if bank.name not in reached:
            findings.error(0, f"bank {quoted(bank.name)} is not connected", remedy)
    findings.raise_errors()
    return tuple(lines)
