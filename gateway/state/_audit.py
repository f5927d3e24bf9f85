"""A row for each command, accepted or refused."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from gateway.state._folder import DATABASE, check_format
from models.faults import Fault, InputError

MOST_EVENTS = 100_000
LONGEST_TEXT = 200


@dataclass(frozen=True, slots=True)
class Event:
    time: float  # POSIX seconds
    group: str
    source: str
    identity: str  # partly the sender's own words: untrusted text
    command: str
    value: float | None  # W or var
    outcome: str


def read_events(folder: Path, last: int | None = None) -> list[Event]:
    """Oldest first. Works beside a running gateway."""
    path = folder / DATABASE
    if not path.is_file():
        remedy = "name the gateway's state folder with --state-dir, or its SCD with --scl"
        raise InputError(Fault("there is no stored state here", remedy, str(folder)))
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            check_format(database, path)
            query = "SELECT * FROM audit ORDER BY id DESC LIMIT ?"
            rows = database.execute(query, (-1 if last is None else last,)).fetchall()
    except sqlite3.Error as error:
        remedy = "run this as the gateway's user, on the folder that it uses"
        raise InputError(Fault(f"it cannot be read: {error}", remedy, str(path))) from None
    return [Event(*row[1:]) for row in reversed(rows)]
