"""The one reader of tables: finds the header, names the columns and reads the cells."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from models.faults import Fault, Findings, InputError
from scl import _limits as limits
from scl._files import FilePath
from scl._spelling import key, listed, nearest, quoted
from scl.tables._numbers import Numbers
from scl.tables._sheets import NO_RESULT, Exact, Rows, Sheet, read_sheets

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(REF|VALUE|DIV/0|NUM|NULL|SPILL)!)")
_TOTALS = ("total", "totals", "sum", "subtotal", "grandtotal", "summe")
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")


@dataclass(frozen=True, slots=True)
class Column:
    """A column that a caller knows. Case, spaces and punctuation in its heading do not count."""

    name: str
    aliases: tuple[str, ...] = ()
    required: bool = False
    numeric: bool = False
    unit: str = ""  # may follow a number, as in "100 kW"; "%" lets "50 %" stand for 0.5


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: Mapping[str, str]  # by column name; empty cells are left out


@dataclass(frozen=True, slots=True)
class Table:
    line: int  # of the header
    headings: Mapping[str, str]  # as the file spells them, by column name
    rows: tuple[Row, ...]
    findings: Findings
    _numbers: Numbers
    _units: Mapping[str, str]

    def parse_number(self, column: str, cell: str) -> float:
        """A `ValueError` says "cause; remedy"."""
        unit = self._units.get(column, "")
        if unit == "%" and "%" in self.headings[column] and not cell.endswith("%"):
            if isinstance(cell, Exact) and 0 < float(cell) <= 1:
                # A workbook stores a cell that it shows as 50 % as 0.5.
                raise ValueError(f"{cell} may be a fraction or a percentage; take % off the header")
            return float(f"{self._numbers.read(cell) / 100:.15g}")
        return self._numbers.read(cell, unit)

    def number(self, row: Row, column: str) -> float | None:
        """None if the cell is empty, or is no number, which is then an error in `findings`."""
        try:
            return self.parse_number(column, row.cells[column]) if column in row.cells else None
        except ValueError as error:
            cause, _, remedy = str(error).rpartition("; ")
            self.error(row, column, cause, remedy)
            return None

    def error(self, row: Row, column: str, cause: str, remedy: str = "") -> None:
        self.findings.error(row.line, f"column {column}: {cause}", remedy)
        stop_if_hopeless(self.findings, row.line)


def stop_if_hopeless(findings: Findings, line: int) -> None:
    if len(findings.errors) >= limits.FAULTS:
        findings.error(line, f"reading stopped after {limits.FAULTS} faults")
        findings.raise_errors()


def read_table(
    path: FilePath,
    columns: Sequence[Column],
    *,
    keep_others: bool = False,
    encoding: str | None = None,
) -> Table:
    """Reads a CSV file or a workbook; raises `InputError` if it finds no header.

    Other faults gather in `Table.findings`, so that the caller can add its own: end with
    `table.findings.raise_errors()`, and show `table.findings.warnings`. A column that is not
    among `columns` is left out with a warning, or with `keep_others` named by its heading.
    """
    findings = Findings(str(path))
    known = {key(name): column for column in columns for name in (*column.aliases, column.name)}
    sheet, line, cells = _find_header(read_sheets(path, encoding, findings), known, findings)
    names = _name_columns(line, cells, known, keep_others, findings)
    missing = [c.name for c in columns if c.required and c.name not in names.values()]
    for name in missing:
        findings.error(line, f"the header has no column {name}", "add it")
    if missing:
        findings.raise_errors()
    rows = _read_rows(sheet, line, cells, names, findings)
    texts = {column.name for column in columns if not column.numeric}
    numbers = (cell for row in rows for name, cell in row.cells.items() if name not in texts)
    headings = {name: cells[index] for index, name in names.items()}
    units = {column.name: column.unit for column in columns}
    return Table(line, headings, rows, findings, Numbers.of(numbers, sheet.delimiter), units)


def _clean(cell: str) -> str:
    if isinstance(cell, Exact):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).replace("\xa0", " ")
    cell = cell.strip()
    # ="007" is how a CSV keeps a spreadsheet from taking text for a number.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _is_word(cell: str) -> bool:
    return cell[0].isalpha()


def _filled(rows: Rows) -> Rows:
    for line, cells in rows:
        if any(cells) and any(cleaned := [_clean(cell) for cell in cells]):
            yield line, cleaned


def _match(heading: str, known: Mapping[str, Column]) -> Column | None:
    column = known.get(key(heading[:200]))
    if column is None:
        # A remark in brackets is harmless, unless it may be the unit of a number.
        column = known.get(key(_BRACKETS.sub("", heading[:200])))
        if column and column.numeric and key(heading) != key(column.name + column.unit):
            return None
    return column


def _find_header(
    sheets: list[Sheet], known: Mapping[str, Column], findings: Findings
) -> tuple[Sheet, int, list[str]]:
    """The row that names the most known columns; of equals, the first with two cells or more."""
    found: list[tuple[tuple[int, bool], Sheet, int, list[str]]] = []
    broken: list[InputError] = []
    for sheet in sheets:
        try:
            for line, cells in islice(_filled(sheet.rows()), limits.TITLE_ROWS):
                if len(cells) > limits.TABLE_COLUMNS:
                    cause = f"the row has more than the limit of {limits.TABLE_COLUMNS} columns"
                    raise InputError(Fault(cause, "remove the unused ones", findings.file, line))
                matched = {_match(cell, known) for cell in cells if cell} - {None}
                found.append(((len(matched), sum(map(bool, cells)) > 1), sheet, line, cells))
        except InputError as error:
            broken.append(error)  # perhaps only with this delimiter
    wanted = [c.name for c in known.values() if c.required] or [c.name for c in known.values()][:1]
    remedy = f"the header must name {listed(dict.fromkeys(wanted))}"
    if not any(score for (score, _), *_ in found):
        cause = "no row is a header" if found else "the file is empty"
        raise broken[0] if broken else InputError(Fault(cause, remedy, findings.file, 1))
    _, best, line, cells = max(found, key=lambda candidate: candidate[0])
    for title in dict.fromkeys(s.title for (score, _), s, *_ in found if score > 1):
        if title != best.title:
            findings.warn(0, f"only sheet {quoted(best.title)} is read, and not {quoted(title)}")
    return best, line, cells


def _name_columns(
    line: int, cells: list[str], known: Mapping[str, Column], keep_others: bool, findings: Findings
) -> dict[int, str]:
    matches = {index: _match(cell, known) for index, cell in enumerate(cells) if cell}
    spelt_out = {c.name for index, c in matches.items() if c and key(cells[index]) == key(c.name)}
    for index, column in matches.items():
        # Beside "kind", a column "type" is something else.
        if column and column.name in spelt_out and key(cells[index]) in map(key, column.aliases):
            matches[index] = None
    absent = {column.name for column in known.values()} - {c.name for c in matches.values() if c}
    names: dict[str, int] = {}
    for index, column in matches.items():
        heading = cells[index]
        name = column.name if column else " ".join(heading.split())
        if name in names:
            both = f"{quoted(cells[names[name]])} and {quoted(heading)}"
            findings.error(line, f"columns {both} are both {name}", "remove one")
        elif column or keep_others:
            names[name] = index
        elif near := _meant(heading, absent, known):
            # To go on would put a default in the place of a value that the user gave.
            findings.error(line, f"column {quoted(heading)} is not known", f"did you mean {near}?")
        else:
            findings.warn(line, f"column {quoted(heading)} is not known and is not used")
        stop_if_hopeless(findings, line)
    return {index: name for name, index in names.items()}


def _meant(heading: str, absent: set[str], known: Mapping[str, Column]) -> str | None:
    """The missing column that a heading misspells, or gives in another unit."""
    spellings = {spelt: column.name for spelt, column in known.items() if column.name in absent}
    bare = key(_BRACKETS.sub("", heading[:200]))
    near = bare if bare in spellings else nearest(heading, spellings, 0.8)
    if near is None:  # two letters swapped in a short name
        near = next((spelt for spelt in spellings if sorted(spelt) == sorted(bare)), None)
    return spellings[near] if near else None


def _read_rows(
    sheet: Sheet, header_line: int, header: list[str], names: Mapping[int, str], findings: Findings
) -> tuple[Row, ...]:
    rows: list[Row] = []
    unnamed: set[int] = set()
    for line, cells in _filled(sheet.rows()):
        if line <= header_line or cells == header:  # pasted lists repeat their header
            continue
        if cells[0].startswith("#") and (cells[0][1:2] in " #" or not any(cells[1:])):
            findings.warn(line, "the row begins with # and is taken for a comment")
            continue
        filled = [cell for cell in cells if cell]
        if key(filled[0][:20]) in _TOTALS and not any(map(_is_word, filled[1:])):
            findings.warn(line, "the row is taken for a total and is not used")
            continue
        if len(rows) >= limits.TABLE_ROWS:
            findings.error(line, f"there are more than the limit of {limits.TABLE_ROWS} rows")
            findings.raise_errors()
        if sheet.delimiter and any(cells[len(header) :]):
            remedy = f"put a value that holds {sheet.delimiter!r} in quotation marks"
            findings.error(line, "the row has more cells than the header", remedy)
            stop_if_hopeless(findings, line)
            continue
        named = {}
        for index, cell in enumerate(cells):
            if cell and index in names:
                named[names[index]] = cell
                if cell[0] == "#" and (cell == NO_RESULT or _SPREADSHEET_ERROR.fullmatch(cell)):
                    cause = f"column {names[index]}: its formula has no result ({cell})"
                    findings.error(line, cause, "calculate and save it in a spreadsheet program")
                    stop_if_hopeless(findings, line)
            elif cell and index not in unnamed and not any(header[index : index + 1]):
                unnamed.add(index)
                findings.warn(line, f"column {index + 1} has no heading and is not used")
        if named:
            rows.append(Row(line, named))
    return tuple(rows)
