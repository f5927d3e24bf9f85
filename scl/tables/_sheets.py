"""A file as grids of cells: one for each sheet of a workbook, or each way to split a text."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from models.faults import Fault, Findings, InputError
from scl import _limits as limits
from scl._encodings import decodes, guess_code_page, marked_encoding, stray_byte_line
from scl._files import FilePath, read_bytes
from scl._spelling import quoted


class Exact(str):
    """A number that a workbook stored as one, so that its point is a decimal point."""

    __slots__ = ()


Rows = Iterator[tuple[int, list[str]]]  # each with its line
NO_RESULT = "#FORMULA!"  # stands for a formula whose result the workbook does not hold


@dataclass(frozen=True, slots=True)
class Sheet:
    rows: Callable[[], Rows]
    title: str = ""  # in a workbook
    delimiter: str = ""  # in a text


def read_sheets(path: FilePath, encoding: str | None, findings: Findings) -> list[Sheet]:
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        from scl.tables._workbook import workbook_sheets

        return workbook_sheets(data, findings)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "this is an old .xls workbook, or one with a password"
        raise InputError(Fault(cause, "save it as .xlsx or CSV, with no password", findings.file))
    text = _decode(data, encoding, findings).lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(Fault("this is not text", "save it as CSV or .xlsx", findings.file, line))
    hint = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    body = text[hint.end() :] if hint else text
    return [
        Sheet(partial(_split, body, delimiter, findings.file), delimiter=delimiter)
        for delimiter in (hint[1] if hint and hint[1] != '"' else ",;\t|")
    ]


def _decode(data: bytes, encoding: str | None, findings: Findings) -> str:
    marked, mark = marked_encoding(data)
    encoding = marked or encoding
    if encoding is None and not decodes(data, "utf-8"):
        if line := stray_byte_line(data):
            cause = "the file is UTF-8, and this line is in another encoding"
            raise InputError(Fault(cause, "type its accents again", findings.file, line))
        encoding, line, example = guess_code_page(data)
        findings.warn(
            line,
            f"the file is not UTF-8 and was read as {encoding}, which gives {quoted(example)}",
            "if that is wrong, save it as CSV UTF-8",
        )
    try:
        return data[len(mark) :].decode(encoding or "utf-8")
    except LookupError:
        fault = Fault(f"{quoted(encoding)} is not an encoding", "name one such as cp1252")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        fault = Fault(f"this is not {encoding} text", "save it as CSV UTF-8", findings.file, line)
    raise InputError(fault)


def _split(text: str, delimiter: str, file: str) -> Rows:
    # The sentinel row is swallowed by a quotation mark that is never closed.
    source = io.StringIO(f"{text}\n\x00", newline="")
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == ["\x00"]:
                return
            if cells and cells[-1].endswith("\x00"):
                break
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        pass  # a cell beyond the csv module's limit, which has the same cause
    cause = "a cell does not end: its quotation mark is never closed, or it is far too long"
    raise InputError(Fault(cause, "close or remove the quotation mark", file, line))
