"""A site's devices, simulated in real time behind their own protocols."""

import asyncio
import importlib
import threading
import time
from collections.abc import AsyncIterator, Iterator, Mapping
from concurrent.futures import Future
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from types import ModuleType
from typing import Any

import uvloop

from hil.plant import Plant, SimulatedDevice
from models.faults import Fault, InputError
from models.link import Protocol
from models.site import Site

__all__ = ["Simulation", "faults_of"]

_SERVERS = {
    Protocol.SUNSPEC: "modbus",
    Protocol.MODBUS: "modbus",
    Protocol.DNP3: "dnp3",
    Protocol.GOOSE: "goose",
    Protocol.UDP: "udp",
}
_STEP_S = 0.02
_STEP_A_DEVICE_S = 1e-4  # a large site steps less often


def faults_of(protocol: Protocol) -> Mapping[str, str]:
    if protocol not in _SERVERS:
        return {}
    faults: Mapping[str, str] = _server(_SERVERS[protocol]).FAULTS
    own = protocol is Protocol.SUNSPEC
    return {name: text for name, text in faults.items() if own or not text.startswith("SunSpec")}


class Simulation:
    """A child gateway is not simulated: run a real one."""

    def __init__(self, site: Site, ramp: float = 1.0, sun: float = 1.0) -> None:
        self.site = site
        devices = [d for group in site.groups for d in group.devices if d.link.protocol in _SERVERS]
        self.plant = Plant(devices, ramp, sun)
        self.faults: dict[str, set[str]] = {device.name: set() for device in devices}
        self.units: dict[str, Any] = {}  # each device's controller, while serving

    def device(self, name: str) -> SimulatedDevice:
        if name not in self.plant.devices:
            names = ", ".join(map(repr, list(self.plant.devices)[:10]))
            raise InputError(Fault(f"no device {name!r} is simulated", f"name one such as {names}"))
        return self.plant.devices[name]

    def put_on(self, name: str, fault: str) -> None:
        protocol = self.device(name).device.link.protocol
        if fault not in faults_of(protocol):
            raise InputError(
                Fault(f"a {protocol} device has no fault {fault!r}", "see --list-faults")
            )
        self.faults[name].add(fault)

    def mend(self, name: str) -> None:
        self.device(name).silent = False
        self.faults[name].clear()

    @asynccontextmanager
    async def serving(
        self, hil_listen: str | None = None, interface: str = "lo"
    ) -> AsyncIterator[None]:
        served: dict[str, list[SimulatedDevice]] = {}
        for simulated in self.plant.devices.values():
            served.setdefault(_SERVERS[simulated.device.link.protocol], []).append(simulated)
        more = {
            "udp": (self.site, hil_listen or self.site.settings.hil_listen),
            "goose": (self.site, interface),
        }
        async with AsyncExitStack() as stack:
            for name, devices in served.items():
                server = _server(name).serve(devices, self.faults, *more.get(name, ()))
                self.units |= await stack.enter_async_context(server)
            stack.callback(asyncio.create_task(self._step()).cancel)
            yield

    @contextmanager
    def in_background(self, hil_listen: str | None = None, interface: str = "lo") -> Iterator[None]:
        """Serves on a thread of its own, for a caller that blocks."""
        started: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()

        async def main() -> None:
            try:
                async with self.serving(hil_listen, interface):
                    ending = asyncio.Event()
                    started.set_result((asyncio.get_running_loop(), ending))
                    await ending.wait()
            except Exception as error:
                if started.done():
                    raise
                started.set_exception(error)

        thread = threading.Thread(target=lambda: uvloop.run(main()), daemon=True)
        thread.start()
        loop, ending = started.result()
        try:
            yield
        finally:
            loop.call_soon_threadsafe(ending.set)
            thread.join()

    async def _step(self) -> None:
        last = time.monotonic()
        while True:
            await asyncio.sleep(max(_STEP_S, _STEP_A_DEVICE_S * len(self.plant.devices)))
            now = time.monotonic()
            self.plant.step(now - last)
            last = now


def _server(name: str) -> ModuleType:
    return importlib.import_module(f"hil.servers.{name}")
