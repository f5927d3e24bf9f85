"""Show the audit trail: each command, with its sender and its outcome."""

import argparse
import csv
import sys
from datetime import UTC, datetime
from pathlib import Path

from gateway.commands._table import printable, show, table

_HEADINGS = ("time", "group", "source", "identity", "command", "value", "outcome")
_SHOWN = 50


def configure(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--state-dir", metavar="DIR", help="the gateway's state folder")
    where.add_argument("--scl", metavar="FILE", help="its SCD, if it uses the default folder")
    parser.add_argument("--ied", metavar="NAME", help="with --scl, if the file has several")
    parser.add_argument("--last", type=int, metavar="N", help=f"default: {_SHOWN}, or all as CSV")
    parser.add_argument("--csv", action="store_true", help="print CSV; values are in W and var")


def run(arguments: argparse.Namespace) -> None:
    import scl
    from gateway.state import default_folder, read_events

    folder = arguments.state_dir
    if folder is None:
        folder = default_folder(arguments.scl, scl.load_site(arguments.scl, arguments.ied).ied.name)
    last = arguments.last if arguments.last is not None or arguments.csv else _SHOWN
    rows = [
        (_moment(e.time), e.group, e.source, e.identity, e.command, e.value, e.outcome)
        for e in read_events(Path(folder), last)
    ]
    if arguments.csv:
        writer = csv.writer(sys.stdout)
        writer.writerow(_HEADINGS)
        writer.writerows([_inert(c) if isinstance(c, str) else c for c in row] for row in rows)
    else:
        headings = [heading.capitalize() for heading in _HEADINGS if heading != "value"]
        show(table("", headings, ((*row[:5], row[6]) for row in rows)))


def _moment(time: float) -> str:
    return (
        datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    )


def _inert(text: str) -> str:
    """No cell may begin as a formula, also where a spreadsheet splits at semicolons."""
    parts = printable(text).split(";")
    return ";".join(
        f"'{p}" if p.lstrip(' "').startswith(("=", "+", "-", "@")) else p for p in parts
    )
