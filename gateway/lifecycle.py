"""From start-up to SIGTERM: the order of things, the period, and SIGHUP."""

import asyncio
import gc
import logging
import signal
import time
from collections.abc import Callable, Coroutine
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import scl
from gateway import sockets
from gateway.access import Access, tls_context
from gateway.links import Links
from gateway.planning.layers import run_layers
from gateway.resources import Options, acquire, check_needs
from gateway.runtime import Gateway
from gateway.timetables import Timetables
from gateway.watchdog import Watchdog
from models.faults import Fault, InputError
from models.link import Endpoint
from models.site import Site

__all__ = ["serve"]

Companion = Callable[[Gateway], Coroutine[Any, Any, None]]

_log = logging.getLogger("gateway")

_FIRST_CONTACT_S = 1.5  # that the port stays shut, so that the first command finds its devices
_FEED_EVERY_S = 1.0
# A fan-out has thousands of objects alive for a moment. Python's 700 would walk them in its midst.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


async def serve(site: Site, options: Options, companion: Companion | None = None) -> None:
    """Runs until SIGTERM or SIGINT, or until its companion, started once it serves, has ended.

    A part that fails ends the whole, for systemd to restart.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    loop, ending = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, ending.set)
    with ExitStack() as stack:
        gateway = Gateway(site, acquire(site, options, stack))
        stack.callback(gateway.close)
        try:
            async with asyncio.TaskGroup() as tasks:
                life = _Life(gateway, tasks)
                loop.add_signal_handler(signal.SIGHUP, life.reload.set)
                life.start(life.run(companion, ending))
                await ending.wait()
                life.end()
        except* InputError as errors:
            raise errors.exceptions[0] from None
    _log.info("stopped: the devices keep their last commands")


class _Life:
    def __init__(self, gateway: Gateway, tasks: asyncio.TaskGroup) -> None:
        self._gateway, self._tasks = gateway, tasks
        self._running: set[asyncio.Task[None]] = set()
        self._watchdog = Watchdog()
        self._cycled_at = self._published_at = time.monotonic()
        gateway.after_publishing.append(self._note_publishing)
        self._tls_files = self._read_tls_files()
        self.reload = asyncio.Event()

    def start(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self._tasks.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        return task

    def end(self) -> None:
        self._watchdog.tell("STOPPING=1")
        for task in self._running:
            task.cancel()

    async def run(self, companion: Companion | None, ending: asyncio.Event) -> None:
        gateway = self._gateway
        runners, mms = gateway.runners.values(), gateway.resources.mms
        web = None
        if gateway.resources.http:
            from gateway.web import Web  # aiohttp costs time and memory

            web = Web(gateway, *gateway.resources.http)
        self._links = self.start(gateway.links.run())
        self._timetables = self.start(gateway.timetables.follow())
        gateway.cycle(*(runner for runner in runners if runner.orders.stopped))
        deadline = time.monotonic() + _FIRST_CONTACT_S
        while time.monotonic() < deadline and not all(r.has_heard_all for r in runners):
            await asyncio.sleep(0.01)
        gateway.periodic_cycle()
        gateway.start_publishing()
        sockets.listen(mms, "--mms-port")
        self.start(gateway.server.run(mms))
        if web:
            self.start(web.run())
        self.start(self._turn())
        self.start(self._feed())
        self.start(run_layers(gateway))
        gc.collect()
        gc.freeze()  # a full collection would otherwise walk the whole model, in some cycle
        self._watchdog.tell("READY=1")
        _log.info(
            "serving IED %s on %s, with its state in %s",
            gateway.site.ied.name,
            Endpoint(*mms.getsockname()[:2]),
            gateway.resources.store.folder,
        )
        if companion:
            self.start(companion(gateway)).add_done_callback(lambda _: ending.set())
        while True:
            await self.reload.wait()
            self.reload.clear()
            await self._reload()

    async def _turn(self) -> None:
        """At whole multiples of the period, which is how the links know when to poll."""
        gateway, period_s = self._gateway, self._gateway.site.settings.cycle_s
        due = time.monotonic()
        while True:
            due = (max(time.monotonic(), due + period_s / 2) // period_s + 1) * period_s
            await asyncio.sleep(due - time.monotonic())
            gateway.periodic_cycle()
            self._cycled_at = time.monotonic()
            gateway.late_cycles += self._cycled_at - due > period_s / 2

    def _note_publishing(self) -> None:
        """A model that is no longer updated shows old values as good, which is worse than none."""
        self._published_at = time.monotonic()

    async def _feed(self) -> None:
        period_s = self._gateway.site.settings.cycle_s
        while True:
            failing = any(runner.failure for runner in self._gateway.runners.values())
            age_s = time.monotonic() - min(self._cycled_at, self._published_at)
            if not failing and age_s < 2 * period_s:
                self._watchdog.tell("WATCHDOG=1")
            await asyncio.sleep(min(period_s, _FEED_EVERY_S))

    async def _reload(self) -> None:
        gateway = self._gateway
        resources, old = gateway.resources, gateway.site
        options = resources.options
        try:
            site = await asyncio.to_thread(scl.load_site, options.scl, old.ied.name)
            _check_same_model(old, site)
            check_needs(site, goose=bool(resources.goose), hil=bool(resources.hil))
            timetables = await asyncio.to_thread(Timetables, site)
            same = _wiring(site) == _wiring(old)
            links = gateway.links if same else Links(site, resources.hil, gateway.on_signal)
            access = Access(options.access)
            tls = tls_context(options.tls_cert, options.tls_key, options.tls_ca)
        except InputError as error:
            _log.error(
                "the old configuration goes on running, since the new one is faulty:\n%s", error
            )
            gateway.problems["reload"] = f"the changed files were refused: {error.faults[0].cause}"
            return
        gateway.problems.pop("reload", None)
        for name in gateway.links.mailboxes.keys() - links.mailboxes.keys():
            _log.warning("%r has left the site, and keeps its last command", name)
        self._timetables.cancel()
        self._timetables = self.start(timetables.follow())
        if not same:
            self._links.cancel()
            await asyncio.wait([self._links])
        gateway.adopt(site, links, timetables)
        if not same:
            self._links = self.start(links.run())
        tls_files = self._read_tls_files()
        if tls_files != self._tls_files or not access.same_as(resources.access):
            resources.access = gateway.services.access = access
            resources.tls, self._tls_files = tls, tls_files
            gateway.server.readmit(tls)
        _log.info("took the changes in %s", options.scl)

    def _read_tls_files(self) -> list[bytes]:
        options = self._gateway.resources.options
        return [Path(path).read_bytes() for path in (options.tls_cert, options.tls_ca) if path]


def _wiring(site: Site) -> tuple[object, ...]:
    devices = {device.name: device for group in site.groups for device in group.devices}
    return devices, site.settings.signals, site.settings.hil_base_w


def _check_same_model(old: Site, new: Site) -> None:
    """Clients hold the model, and the sockets are bound: those change only with a restart."""
    settings = replace(
        new.settings, signals=old.settings.signals, hil_base_w=old.settings.hil_base_w
    )
    for what, same in (
        ("the IED's data model", new.ied == old.ied),
        (
            "the set of groups",
            {g.name: g.node for g in new.groups} == {g.name: g.node for g in old.groups},
        ),
        ("a GOOSE subscription", new.bindings.subscriptions == old.bindings.subscriptions),
        ("a setting of the gateway itself", settings == old.settings),
    ):
        if not same:
            raise InputError(Fault(f"{what} has changed", "restart the gateway for that", new.file))
