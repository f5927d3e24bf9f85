"""One MMS association with a child. The library blocks, so each call has a thread."""

import asyncio
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from adapters.iec61850.child_watch import Values, Watch
from adapters.iec61850.client import Connection, MmsError, Tls
from adapters.iec61850.services import AddCause
from gateway.commissioning import RemoteGroup, remote_groups
from models import quality
from models.binding import Input, Measure, Output, Scaling
from models.child import SHOWN_AS
from models.link import Link

_T = TypeVar("_T")

_log = logging.getLogger("gateway.devices")

_ORIGINATOR = "parent gateway"
_AUTOMATIC_STATION = 5  # orCat
_WANTED = (*SHOWN_AS.values(), Output.W_SET, Output.VAR_SET, Output.STOPPED)
_LEAST_CONNECT_S = 2.0


class Association:
    def __init__(self, link: Link, on_report: Callable[[], None]) -> None:
        self._link, self._on_report = link, on_report
        self._loop = asyncio.get_running_loop()
        self._threads: list[threading.Thread] = []
        self._connection: Connection | None = None
        self._watch: Watch | None = None
        self._sources: dict[Output, tuple[str, str, Scaling]] = {}
        self._values: Values = {}

    async def open(self) -> None:
        await self._call(self._open)

    def close(self) -> None:
        """Returns at once. The connection outlives every call that is using it."""

        def close() -> None:
            for thread in self._threads:
                thread.join()
            for part in (self._connection, self._watch):
                if part:
                    part.close()

        self._on_report = lambda: None
        threading.Thread(target=close, daemon=True).start()

    async def poll(self) -> None:
        assert self._watch
        self._values.update(await self._call(self._watch.read))

    def takes(self, role: Input) -> bool:
        return self._group.takes(role)

    async def command(self, role: Input, value: float = 1, wait_s: float = 10) -> AddCause | None:
        return await self._call(
            lambda: self._group.command(role, value, category=_AUTOMATIC_STATION, wait_s=wait_s)
        )

    def value(self, output: Output) -> float | None:
        """`None` if the child does not show it, or shows it as invalid or as a test."""
        if output not in self._sources or not quality.is_informative(self._bits(output)):
            return None
        leaf, _, scaling = self._sources[output]
        raw = self._values.get(leaf)
        return scaling.from_raw(raw) if isinstance(raw, int | float) and abs(raw) < 1e15 else None

    def measures(self) -> tuple[dict[Measure, float], bool]:
        """And whether a total is questionable."""
        values = {
            m: value for m, shown in SHOWN_AS.items() if (value := self.value(shown)) is not None
        }
        totals = (SHOWN_AS[m] for m in (Measure.W, Measure.VAR) if m in values)
        return values, any(not quality.is_usable(self._bits(total)) for total in totals)

    def _bits(self, output: Output) -> int:
        leaf = self._sources[output][1]
        bits = self._values.get(leaf) if leaf else quality.GOOD
        return bits if isinstance(bits, int) else quality.INVALID

    def _open(self) -> None:
        link = self._link
        tls = Tls(link.tls_cert, link.tls_key, link.tls_ca) if link.tls_ca else None
        self._connection = connection = Connection(
            link.endpoint.host,
            link.endpoint.port,
            tls=tls,
            timeout_s=max(link.timeout_s, _LEAST_CONNECT_S),
        )
        self._group = group = self._find(connection)
        self._sources = {output: source for output in _WANTED if (source := group.source(output))}
        if not self._sources.keys() & {Output.TOTAL_W, Output.TOTAL_VAR}:
            raise MmsError(f"{group.name} has no MMXU with TotW or TotVAr")
        leaves = [leaf for *both, _ in self._sources.values() for leaf in both if leaf]
        self._watch = Watch(connection, {leaf: group.constraints[leaf] for leaf in leaves})
        blocks = [
            reference.replace(".", ".RP.")
            for reference, fc in group.constraints.items()
            if fc == "RP" and reference.count(".") == 1
        ]
        # From the far end: a SCADA is usually given the first instance.
        if not self._watch.subscribe(sorted(blocks, reverse=True), self._reported):
            _log.info("%s at %s offers no free report, so it is polled", group.name, link.endpoint)

    def _find(self, connection: Connection) -> RemoteGroup:
        domain, _, node = self._link.node.partition("/")
        if domain and domain in connection.logical_devices():
            group = RemoteGroup(connection, domain, _ORIGINATOR, node)
            if not node or any(r.startswith(f"{domain}/{node}.") for r in group.constraints):
                return group
        groups = remote_groups(connection, _ORIGINATOR)
        if len(groups) == 1 and not domain:
            return groups[0]
        cause = f"it has no group {self._link.node}" if domain else f"it has {len(groups)} groups"
        raise MmsError(f"{cause}; set node to one of: {', '.join(g.name for g in groups)}")

    def _reported(self, values: Values) -> None:
        def take() -> None:
            self._values.update(values)
            self._on_report()

        self._soon(take)

    def _soon(self, callback: Callable[[], object]) -> None:
        with suppress(RuntimeError):  # the loop has closed: the gateway is ending
            self._loop.call_soon_threadsafe(callback)

    def _call(self, function: Callable[[], _T]) -> asyncio.Future[_T]:
        """Unlike `asyncio.to_thread`, it does not hold up the gateway's exit."""
        future: asyncio.Future[_T] = self._loop.create_future()

        def work() -> None:
            try:
                result = function()
            except Exception as error:
                failure = error
                self._soon(lambda: None if future.done() else future.set_exception(failure))
            else:
                self._soon(lambda: None if future.done() else future.set_result(result))

        thread = threading.Thread(target=work, daemon=True)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()
        return future
