"""The sheets of an .xlsx workbook, with each cell as the text that it stands for."""

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from functools import partial
from typing import Any

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple

from models.faults import Fault, Findings, InputError
from scl import _limits as limits
from scl._spelling import quoted
from scl.tables._sheets import NO_RESULT, Exact, Rows, Sheet

_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}[0-9]{1,7}):([A-Z]{1,3}[0-9]{1,7})"')
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]{1,3}[0-9]{1,7})"(?![^<>]*t="str")[^<>]*>'
    rb"<f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)


def workbook_sheets(data: bytes, findings: Findings) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(entry.file_size for entry in archive.infolist()) > limits.TABLE_BYTES:
                cause = f"unpacked, it exceeds the limit of {limits.TABLE_BYTES // 2**20} MiB"
                raise InputError(Fault(cause, "save the one sheet as CSV", findings.file))
            warnings.simplefilter("ignore")  # they tell of styles and extensions, not of values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets: list[Any] = [s for s in book.worksheets if s.sheet_state == "visible"]
            grids = [
                (sheet.title, _grid(sheet, archive.read(sheet._worksheet_path), findings.file))
                for sheet in sheets
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        cause = f"this is not a readable .xlsx workbook ({quoted(error)})"
        raise InputError(Fault(cause, "save it again as .xlsx or CSV", findings.file)) from None
    return [Sheet(partial(_rows, grid), title) for title, grid in grids]


def _rows(grid: list[list[str]]) -> Rows:
    return enumerate(grid, 1)


def _grid(sheet: Any, xml: bytes, file: str) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs write a wrong size
    grid: list[list[str]] = []
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row)
        if cells > limits.TABLE_CELLS or len(grid) >= limits.TABLE_ROWS:
            cause = f"sheet {quoted(sheet.title)} has more cells or rows than the limit"
            raise InputError(Fault(cause, "delete the unused rows and columns", file))
        grid.append([_text(value) for value in row])
    for reference in _UNCALCULATED.findall(xml):
        line, column = coordinate_to_tuple(reference.decode())
        if line <= len(grid) and column <= len(grid[line - 1]):
            grid[line - 1][column - 1] = NO_RESULT
    _fill_merged(grid, xml)
    return grid


def _fill_merged(grid: list[list[str]], xml: bytes) -> None:
    """A cell merged downwards, as a group's name often is, counts for each of its rows."""
    filled_to: dict[int, int] = defaultdict(int)
    ranges = sorted(
        (coordinate_to_tuple(first.decode()), coordinate_to_tuple(last.decode())[0])
        for first, last in _MERGED.findall(xml)
    )
    for (top, column), bottom in ranges:
        if filled_to[column] < top <= len(grid) and column <= len(grid[top - 1]):
            filled_to[column] = bottom
            for row in grid[top:bottom]:
                if column <= len(row) and any(row):
                    row[column - 1] = grid[top - 1][column - 1]


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return Exact(f"{value:.15g}")  # the digits that a spreadsheet shows
    if isinstance(value, datetime.datetime):
        rounded = value + datetime.timedelta(milliseconds=5)  # days as floats fall a little short
        return rounded.isoformat(" ", "seconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)
