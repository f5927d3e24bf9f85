"""What the API and the live stream can be asked for, as pieces of JSON for the pacer."""

import asyncio
import logging
import time
from collections.abc import Iterable, Iterator

from gateway.runner import Runner
from gateway.runtime import Gateway
from gateway.state import Event, read_events
from gateway.web import _views as views
from gateway.web._history import History
from gateway.web._pacer import array, text
from models.faults import InputError
from models.orders import Verb

_log = logging.getLogger("gateway.http")

LIVE_EVENTS = 200
_SEARCHED_EVENTS = 2000  # of earlier runs, for each group's last command


class Readings:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self.histories = {name: History(runner) for name, runner in gateway.runners.items()}
        self._earlier: list[Event] = []
        self._last_earlier: dict[str, Event] = {}

    def recall(self) -> None:
        """Reads the events of earlier runs, before this one has any."""
        try:
            stored = read_events(self._gateway.resources.store.folder, _SEARCHED_EVENTS)
        except InputError as error:  # as in a new state folder
            _log.debug("no earlier events: %s", error)
            return
        self._earlier = stored[-LIVE_EVENTS:]
        self._last_earlier = {
            event.group: event
            for event in stored
            if event.outcome == "accepted" and event.command.partition(" ")[0] in tuple(Verb)
        }

    def sample(self) -> None:
        now = time.monotonic()
        for history in self.histories.values():
            history.sample(now)

    def group(self, runner: Runner) -> Iterator[str]:
        yield text(self._group(runner))

    def groups(self) -> Iterable[str]:
        return array(map(self._group, self._gateway.runners.values()))

    def devices(self, *runners: Runner) -> Iterable[str]:
        chosen = runners or self._gateway.runners.values()
        return array(device for runner in chosen for device in views.devices(runner))

    def links(self) -> Iterator[str]:
        yield text(views.links(self._gateway))

    def events(self) -> Iterator[str]:
        """The newest, from memory: they show even while the disk fails."""
        newest = [*self._earlier, *self._gateway.desk.recent][-LIVE_EVENTS:]
        yield from array(map(views.event, newest))

    async def stored_events(self, last: int) -> Iterable[str] | None:
        """`None` if the trail on the disk is behind, or cannot be read."""
        store = self._gateway.resources.store
        if not await store.durable():
            return None
        try:
            return array(map(views.event, await asyncio.to_thread(read_events, store.folder, last)))
        except InputError:
            return None

    def _group(self, runner: Runner) -> object:
        name = runner.group.name
        last = self._gateway.desk.last.get(name) or self._last_earlier.get(name)
        return views.group(self._gateway, runner, last)
