"""Finds, locks and opens the state folder, and tells whose state it holds."""

import errno
import fcntl
import hashlib
import json
import os
import sqlite3
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from models.faults import Fault, InputError
from models.site import Site

DATABASE = "state.db"
FORMAT = 1
_APPLICATION_ID = 0x44455247  # "DERG"
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_SCHEMA = f"""
BEGIN;
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE audit (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, group_name TEXT NOT NULL, source TEXT NOT NULL,
    identity TEXT NOT NULL, command TEXT NOT NULL, value REAL, outcome TEXT NOT NULL
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class DamagedError(Exception):
    """The file is not what a gateway wrote."""


def default_folder(scd: str, ied: str) -> Path:
    """Its own for each SCD and IED, so that two sites on one machine never meet."""
    path = Path(scd).resolve()
    digest = hashlib.sha256(os.fsencode(f"{path}\n{ied}")).hexdigest()[:8]
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(home, "der-gateway", f"{path.stem[:40]}-{digest}")


def lock(folder: Path) -> int:
    """Holds the folder until the descriptor is closed or the process ends."""
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise PermissionError(errno.EACCES, "it may not be written")
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        cause = f"this cannot be the state folder: {error.strerror}"
        raise InputError(Fault(cause, "name another with --state-dir", str(folder))) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        remedy = "stop it first, or give this one its own --state-dir"
        raise InputError(
            Fault("another gateway is using this state", remedy, str(folder))
        ) from None
    return descriptor


def check_format(database: sqlite3.Connection, path: Path) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > FORMAT:
        cause = f"it is in state format {version}, and this gateway knows format {FORMAT}"
        raise InputError(
            Fault(cause, "run the newer gateway, or use another --state-dir", str(path))
        )


def connect(path: Path) -> tuple[sqlite3.Connection, dict[str, Any]]:
    """The database and all its state. Raises `DamagedError`, or `sqlite3.Error` for a bad disk."""
    try:
        return _connect(path, "NORMAL")
    except sqlite3.OperationalError:
        # A full disk has no room for the index that lets others read along. Do without it.
        return _connect(path, "EXCLUSIVE")


def prepare(database: sqlite3.Connection) -> None:
    if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        database.execute("PRAGMA journal_mode = WAL")
        database.executescript(_SCHEMA)


def set_aside(path: Path) -> Path:
    kept = path.with_name(f"{path.name}.damaged-{time.time_ns()}")
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{kept}{suffix}")
    return kept


def identity(site: Site) -> dict[str, Any]:
    groups = {group.name: [device.name for device in group.devices] for group in site.groups}
    return {"ied": site.ied.name, "groups": groups}


def check_site(stored: Mapping[str, Any] | None, site: Site, folder: Path) -> None:
    """A site may change, but it is the same one only while some device stays in its group."""
    if not stored or not stored["groups"]:
        return
    shared = any(
        {device.name for device in group.devices} & set(stored["groups"].get(group.name, ()))
        for group in site.groups
    )
    if stored["ied"] != site.ied.name or not shared:
        groups = ", ".join(map(repr, stored["groups"]))
        cause = f"it holds the state of another site (IED {stored['ied']}, groups {groups})"
        remedy = "give this site its own --state-dir, or move the folder away to start afresh"
        raise InputError(Fault(cause, remedy, str(folder)))


def _connect(path: Path, locking: str) -> tuple[sqlite3.Connection, dict[str, Any]]:
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=1)
    try:
        database.execute(f"PRAGMA locking_mode = {locking}")
        check_format(database, path)
        database.execute("PRAGMA synchronous = FULL")
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return database, {}
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise DamagedError("it is another program's database")
        if (finding := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise DamagedError(" ".join(finding.split()))
        rows = database.execute("SELECT key, value FROM state").fetchall()
        return database, {key: unsealed(key, text) for key, text in rows}
    except BaseException as error:
        database.close()
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
        if isinstance(error, sqlite3.Error) and code in (*_DAMAGE, sqlite3.SQLITE_ERROR):
            raise DamagedError(str(error)) from None
        raise


def sealed(key: str, value: Any) -> str:
    """JSON behind a checksum: SQLite would not notice a flipped digit in a set-point."""
    text = json.dumps(value, separators=(",", ":"))
    return f"{_checksum(key, text)} {text}"


def unsealed(key: str, row: object) -> Any:
    checksum, _, text = str(row).partition(" ")
    if checksum != _checksum(key, text):
        raise DamagedError(f"the entry {key!r} does not match its checksum")
    return json.loads(text)


def _checksum(key: str, text: str) -> str:
    return hashlib.sha256(f"{key} {text}".encode(errors="replace")).hexdigest()[:16]
