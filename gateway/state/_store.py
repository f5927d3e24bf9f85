"""Writes on a thread of its own, so that a slow disk never holds up a command's way out."""

import asyncio
import logging
import math
import os
import sqlite3
import threading
from collections import deque
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

from gateway.state import _folder
from gateway.state._audit import LONGEST_TEXT, MOST_EVENTS, Event
from models.faults import Fault, InputError
from models.site import Site

_log = logging.getLogger("gateway.state")

_BATCH_S = 1.0  # for what nobody waits on, and between tries on a failing disk
_MOST_UNWRITTEN = 10_000  # events
_PATIENCE_S = 2.0


class Store:
    def __init__(self, folder: Path, site: Site) -> None:
        """Raises `InputError` for a folder that this gateway must not use."""
        self.folder = folder
        self.fault = ""  # why nothing can be written now
        self.damage = ""  # what was lost at start-up
        self._lock = _folder.lock(folder)
        try:
            self._database, self.state = self._open(folder / _folder.DATABASE)
            _folder.check_site(self.state.get("site"), site, folder)
        except InputError:
            os.close(self._lock)
            raise
        self._guard, self._work = threading.Lock(), threading.Event()
        self._unwritten: dict[str, Any] = {}
        self._events: deque[Event] = deque(maxlen=_MOST_UNWRITTEN)
        self._waiting: list[Future[bool]] = []
        self._closing = self._prepared = False
        self._thread = threading.Thread(target=self._run, name="store", daemon=True)
        self._thread.start()
        self.belong_to(site)
        self.flush()

    def belong_to(self, site: Site) -> None:
        self.put("site", _folder.identity(site))

    def put(self, key: str, value: Any) -> None:
        """`value` is of JSON's types, and is not changed afterwards."""
        with self._guard:
            self.state[key] = self._unwritten[key] = value

    def record(self, event: Event) -> None:
        with self._guard:
            self._events.append(event)

    def hurry(self) -> None:
        """Writes now, and not with the next batch."""
        self._work.set()

    def durable(self) -> asyncio.Future[bool]:
        """Ends once all that was put so far is on the disk, or false if it is not in good time."""
        loop = asyncio.get_running_loop()
        outcome: asyncio.Future[bool] = loop.create_future()

        def end(written: bool) -> None:
            timer.cancel()
            if not outcome.done():
                outcome.set_result(written)

        timer = loop.call_later(_PATIENCE_S, lambda: end(self._give_up()))
        asyncio.wrap_future(self._request()).add_done_callback(lambda done: end(done.result()))
        return outcome

    def flush(self) -> bool:
        """The same, for a caller that cannot wait in any other way."""
        try:
            return self._request().result(_PATIENCE_S)
        except TimeoutError:
            return self._give_up()

    def write_ahead(self, patience_s: float) -> None:
        """Gives the disk a short start, for a caller that goes on whatever becomes of it."""
        if not self.fault:
            wait([self._request()], patience_s)

    def close(self) -> None:
        self._closing = True
        self._work.set()
        self._thread.join(1.0)
        os.close(self._lock)

    def _open(self, path: Path) -> tuple[sqlite3.Connection, dict[str, Any]]:
        try:
            try:
                return _folder.connect(path)
            except _folder.DamagedError as error:
                kept = _folder.set_aside(path)
                self.damage = "the stored state was damaged, so earlier commands are forgotten"
                _log.error(
                    "%s is damaged (%s), and is kept as %s; the devices stay as they are",
                    path,
                    error,
                    kept.name,
                )
                return _folder.connect(path)
        except (sqlite3.Error, OSError) as error:
            remedy = "check the disk and the file's owner, or name another --state-dir"
            raise InputError(Fault(f"it cannot be opened: {error}", remedy, str(path))) from None

    def _give_up(self) -> bool:
        """On a disk that hangs. The next write that ends well clears the fault."""
        if not self.fault:
            _log.error("%s does not answer: until it does, only stops are taken", self.folder)
            self.fault = f"the state cannot be stored: the disk takes over {_PATIENCE_S:g} s"
        return False

    def _request(self) -> Future[bool]:
        written: Future[bool] = Future()
        with self._guard:
            self._waiting.append(written)
        self._work.set()
        return written

    def _run(self) -> None:
        closing = False
        while not closing:
            self._work.wait(_BATCH_S)
            self._work.clear()
            closing = self._closing
            with self._guard:
                state, events, waiting = self._unwritten, list(self._events), self._waiting
                self._unwritten, self._waiting = {}, []
                self._events.clear()
            written = not (state or events or self.fault) or self._write(state, events)
            if not written:
                with self._guard:
                    self._unwritten = state | self._unwritten
                    self._events = deque([*events, *self._events], _MOST_UNWRITTEN)
            for future in waiting:
                future.set_result(written)
        self._database.close()

    def _write(self, state: dict[str, Any], events: list[Event]) -> bool:
        database = self._database
        try:
            if not self._prepared:
                _folder.prepare(database)
                self._prepared = True
            database.execute("BEGIN IMMEDIATE")
            rows = [(key, _folder.sealed(key, value)) for key, value in state.items()]
            database.executemany("REPLACE INTO state VALUES (?, ?)", rows)
            if events:
                insert = "INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)"
                database.executemany(insert, map(_row, events))
                trim = "DELETE FROM audit WHERE id <= (SELECT max(id) FROM audit) - ?"
                database.execute(trim, (MOST_EVENTS,))
            database.execute("COMMIT")
        except sqlite3.Error as error:
            self._failed(error)
            return False
        if self.fault:
            _log.info("the state can be stored again")
        self.fault = ""
        return True

    def _failed(self, error: sqlite3.Error) -> None:
        if not self.fault:
            _log.error(
                "nothing can be stored in %s (%s): until it can, only stops are taken from clients",
                self.folder,
                error,
            )
        self.fault = f"the state cannot be stored: {error}"
        try:
            self._database.rollback()
        except sqlite3.Error as again:
            self.fault += f"; nor rolled back: {again}"


def _row(event: Event) -> tuple[object, ...]:
    texts = (event.group, event.source, event.identity, event.command, event.outcome)
    *first, outcome = (text[:LONGEST_TEXT].encode(errors="replace").decode() for text in texts)
    finite = event.value is not None and math.isfinite(event.value)
    return event.time, *first, event.value if finite else None, outcome
