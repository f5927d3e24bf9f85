"""Forecast, price and schedule files: a time, and named columns of numbers."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, tzinfo

from models.faults import Fault, InputError
from models.series import Series
from scl._files import FilePath
from scl._spelling import key, listed, quoted, suggestion
from scl.tables._table import Column, Row, Table, read_table
from scl.tables._times import Times, parse_zone, shows_day_first

_TIME_NAMES = (
    "timestamp, date time, start, start time, interval start, period start, from, time utc, "
    "timestamp utc, datetime utc, local time, time of day, zeit, uhrzeit, zeitstempel, heure, "
    "hora, tijd, время, 时间"
)
_COLUMNS = (
    Column("time", tuple(_TIME_NAMES.split(", "))),
    Column("date", ("day", "datum", "fecha", "дата", "日期")),
    Column("time zone", ("tz", "utc offset")),
)


def read_series(
    path: FilePath,
    time_zone: str | None = None,
    *,
    where: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
) -> Series:
    """Reads a CSV file or a workbook, and sorts its rows by time.

    `time_zone` is for times to which the file gives none. `where` keeps the rows with these
    cells, as in `{"Name": "CAPITL"}`. `day_first` settles 01/02/2030 if no other date does.
    """
    table = read_table(path, _COLUMNS, keep_others=True, encoding=encoding)
    findings = table.findings
    if not table.headings.keys() & {"time", "date"}:
        findings.error(table.line, "the header has no column time", "add it")
    rows, chosen_by = _chosen(table, where or {})
    if not rows and not findings.errors:
        findings.error(table.line, "there is no row below the header")
    findings.raise_errors()
    times = _times(table, rows, _zone(table, time_zone), day_first)
    named = {column.name for column in _COLUMNS} | chosen_by
    columns = {
        name: [table.number(row, name) for row in rows]
        for name in table.headings
        if name not in named and _holds_numbers(table, rows, name)
    }
    if not columns:
        findings.error(table.line, "no column holds numbers", "add one beside the time")
    findings.raise_errors()
    order = sorted(range(len(rows)), key=times.__getitem__)
    return Series(
        tuple(times[index] for index in order),
        {name: tuple(values[index] for index in order) for name, values in columns.items()},
        tuple(rows[index].line for index in order),
        tuple(findings.warnings),
    )


def _chosen(table: Table, where: Mapping[str, str]) -> tuple[Sequence[Row], set[str]]:
    rows, names = table.rows, set()
    for wanted, value in where.items():
        name = next((name for name in table.headings if key(name) == key(wanted)), None)
        if name is None:
            cause = f"the header has no column {quoted(wanted)}"
            table.findings.error(table.line, cause, suggestion(wanted, table.headings))
            continue
        names.add(name)
        present = dict.fromkeys(row.cells.get(name, "") for row in rows)
        fitting = {cell for cell in present if cell.casefold() == value.casefold()}
        rows = tuple(row for row in rows if row.cells.get(name, "") in fitting)
        if present and not rows:
            cause = f"no row has {quoted(value)} in column {name}"
            table.findings.error(table.line, cause, f"choose among {listed(present)}")
    return rows, names


def _zone(table: Table, given: str | None) -> tzinfo | None:
    """The zone in the time's heading, as in "Time (UTC)", else the one that was given."""
    heading = table.headings.get("time") or table.headings["date"]
    remark = re.search(r"[(\[]([^()\[\]]+)[)\]]", heading)
    if remark and not re.search(r"(?i)local|hh|yy|dd|^s$|iso|unix", remark[1]):
        try:
            return parse_zone(re.sub(r"^(\w+)/\w*(ST|DT)$", r"\1", remark[1]))  # CET/CEST
        except ValueError:
            table.findings.warn(table.line, f"{quoted(remark[1])} is not read as a time zone")
    if key(heading).endswith("utc"):
        return UTC
    try:
        return parse_zone(given) if given else None
    except ValueError as error:
        cause, _, remedy = str(error).rpartition("; ")
        raise InputError(Fault(cause, remedy)) from None


def _text(row: Row) -> str:
    date, time = row.cells.get("date", ""), row.cells.get("time", "")
    if not date or not time:
        return date or time
    if re.search(r"[0-9][./-][0-9]+[./-][0-9]", time):  # it has a date of its own
        return time
    return f"{date.removesuffix(' 00:00:00')} {time}"


def _times(
    table: Table, rows: Sequence[Row], zone: tzinfo | None, day_first: bool | None
) -> list[float]:
    texts = [_text(row) for row in rows]
    try:
        shown = shows_day_first(texts)
    except ValueError as error:
        cause, _, remedy = str(error).rpartition("; ")
        raise InputError(Fault(cause, remedy, table.findings.file, rows[0].line)) from None
    reader = Times(day_first if shown is None else shown)
    moments: list[tuple[Row, datetime]] = []
    told: set[str] = set()
    for row, text in zip(rows, texts, strict=True):
        try:
            moments.append((row, _zoned(reader, row, text, zone)))
        except ValueError as error:
            cause, _, remedy = str(error).rpartition("; ")
            kind = cause.rpartition("'")[2]
            if kind not in told or "is not a date" in kind:  # the rest are faults of the whole file
                table.error(row, "time", cause, remedy)
            told.add(kind)
    return _instants(table, moments)


def _zoned(reader: Times, row: Row, text: str, zone: tzinfo | None) -> datetime:
    moment = reader.read(text)
    if moment.tzinfo is None:
        zone = reader.zone(row.cells["time zone"]) if "time zone" in row.cells else zone
        if zone is None:
            remedy = "set time_zone, such as Europe/Berlin or UTC, or write an offset after each"
            raise ValueError(f"{quoted(text)} has no time zone; {remedy}")
        return moment.replace(tzinfo=zone)
    return moment


def _instants(table: Table, moments: list[tuple[Row, datetime]]) -> list[float]:
    """POSIX seconds. The order of the rows tells apart the hour that a clock repeats."""
    falling = bool(moments) and moments[0][1].timestamp() > moments[-1][1].timestamp()
    lines: dict[float, int] = {}
    instants: list[float] = []
    for row, moment in reversed(moments) if falling else moments:
        first, second = moment.timestamp(), moment.replace(fold=1).timestamp()
        if second < first:
            cause = f"{moment:%Y-%m-%d %H:%M} does not exist in {moment.tzinfo}, as clocks skip it"
            table.error(row, "time", cause, "if the file keeps no summer time, name its offset")
        passed = first in lines or (bool(instants) and first <= instants[-1] < second)
        instant = second if passed else first
        if instant in lines:
            cause = f"{moment:%Y-%m-%d %H:%M:%S} is also on line {lines[instant]}"
            table.error(row, "time", cause, "keep one row for each time")
        lines[instant] = row.line
        instants.append(instant)
    return instants[::-1] if falling else instants


def _holds_numbers(table: Table, rows: Sequence[Row], name: str) -> bool:
    """A column of remarks is left out. One with a number in it must hold nothing else."""
    cells = {row.cells[name] for row in rows if name in row.cells}
    if not cells or any(
        re.fullmatch(r"\W{0,3}[\d\s.,']+([eE].?\d+)?\D{0,6}", c[:80]) for c in cells
    ):
        return True
    table.findings.warn(table.line, f"column {quoted(name)} holds no numbers and is not used")
    return False
