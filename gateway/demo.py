"""The demo: its site, its operator's script, its visitor's switches, and its table."""

import asyncio
import itertools
import socket
import tempfile
from collections.abc import Awaitable, Callable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.console import Group as Rows
from rich.live import Live
from rich.text import Text

import scl
from adapters.iec61850.client import Connection, MmsError
from algorithms.cycle import explain
from gateway import sockets
from gateway.commands._table import kilo, table
from gateway.commissioning import remote_groups
from gateway.lifecycle import serve
from gateway.resources import Options, is_loopback, listen_for_http
from gateway.runtime import Gateway
from gateway.web import Web
from hil.ports import free_ports
from hil.simulation import Simulation
from models.binding import Input
from models.device import Device, Kind
from models.faults import Fault, InputError
from models.group import Group
from models.link import Endpoint, Link
from models.orders import Target

__all__ = ["demonstrate"]

_SCENE_S = 6.0
_SHADED = 0.2  # of the sun
_SCRIPT = "Scripted operator"


async def demonstrate(seconds: float | None, scripted: bool, http: str | None = None) -> None:
    with tempfile.TemporaryDirectory(prefix="der-gateway-demo-") as folder, ExitStack() as stack:
        place = sockets.endpoint(http, "--http") if http else Endpoint("127.0.0.1", 0)
        page = listen_for_http(place, stack)
        if not is_loopback(page[0]):
            raise InputError(Fault("--http: the demo stays on loopback", "give 127.0.0.1:PORT"))
        mms_port, *ports = free_ports(5)
        path = str(Path(folder, "demo.scd"))
        site = scl.write_site(path, [_group(ports)], scl.InitOptions()).site
        simulation = Simulation(site, ramp=0.5)
        demo = _Demo(simulation, mms_port, page, seconds, scripted)
        async with simulation.serving():
            await serve(site, Options(path, mms_port=mms_port, state_dir=folder), demo.run)


def _group(ports: list[int]) -> Group:
    links = (Link(address=f"127.0.0.1:{port}") for port in ports)
    inverters = [
        Device(name, Kind.PV, None, next(links), kw * 1e3, rated_var=kw * 440, rated_va=kw * 1100)
        for name, kw in (("Roof", 100), ("Carport", 60), ("Field", 140))
    ]
    battery = Device(
        "Battery",
        Kind.STORAGE,
        None,
        next(links),
        40e3,
        capacity_wh=200e3,
        soc_min=0.1,
        soc_max=0.9,
    )
    return Group("Plant", (*inverters, battery))


class _Demo:
    """Also the page's `Playground`."""

    def __init__(
        self,
        simulation: Simulation,
        port: int,
        page: tuple[socket.socket, str],
        seconds: float | None,
        scripted: bool,
    ) -> None:
        self._simulation, self._port, self._page, self._seconds = simulation, port, page, seconds
        self._scripted = asyncio.Event()
        if scripted:
            self._scripted.set()
        self._scene = "No command yet: the gateway writes nothing, and the inverters run free."
        devices = simulation.plant.devices
        self._clouds = {f"Shade {n}": d for n, d in devices.items() if d.device.kind.is_renewable}
        self._cuts = {f"Cut {name}'s link": device for name, device in devices.items()}

    async def run(self, gateway: Gateway) -> None:
        web, mms = Web(gateway, *self._page, playground=self), f"127.0.0.1:{self._port}"
        print(f"The gateway is at {mms}. Try: gateway status {mms}")
        print(f"Its page is at {web.url}", flush=True)
        with suppress(TimeoutError):
            async with asyncio.timeout(self._seconds), asyncio.TaskGroup() as tasks:
                tasks.create_task(web.run())
                tasks.create_task(self._display(gateway))
                tasks.create_task(self._play())

    def state(self) -> Mapping[str, object]:
        switches = {_SCRIPT: self._scripted.is_set()}
        switches |= {name: device.sun < 1 for name, device in self._clouds.items()}
        switches |= {name: device.silent for name, device in self._cuts.items()}
        return {"scene": self._scene, "switches": switches}

    def act(self, wish: Mapping[str, object]) -> None:
        name, on = str(wish.get("switch")), wish.get("on")
        if not isinstance(on, bool) or name not in (_SCRIPT, *self._clouds, *self._cuts):
            raise ValueError("give the name of a switch, and on as true or false")
        self.take_over()
        if name in self._clouds:
            self._clouds[name].sun = _SHADED if on else 1.0
        elif name in self._cuts:
            self._cuts[name].silent = on
        elif on:
            self._scripted.set()
            self._scene = "The script goes on."

    def take_over(self) -> None:
        """The script would soon undo what a visitor does."""
        self._scripted.clear()
        self._scene = "The script is paused: the site is yours."

    async def _play(self) -> None:
        command, shade, cut = self._command, self._shade, self._cut
        script: list[tuple[str, Callable[[], Awaitable[None]]]] = [
            (
                "SCADA asks for 150 kW. The battery charges before any sun is curtailed.",
                partial(command, Input.W, 150e3),
            ),
            ("A cloud covers Field. The others make it up.", partial(shade, _SHADED)),
            ("The cloud passes, and the shares even out again.", partial(shade, 1.0)),
            ("SCADA asks for 60 kvar as well.", partial(command, Input.VAR, 60e3)),
            (
                "Carport's link is cut. It counts at its last output, as questionable.",
                partial(cut, True),
            ),
            (
                "SCADA asks for 100 kW. The reachable devices take the change.",
                partial(command, Input.W, 100e3),
            ),
            ("Carport is back.", partial(cut, False)),
            ("SCADA asks for 330 kW. The battery discharges.", partial(command, Input.W, 330e3)),
            ("SCADA stops the group.", partial(command, Input.STOP, 1)),
            (
                "SCADA starts it, and the standing set-points apply.",
                partial(command, Input.START, 1),
            ),
        ]
        await asyncio.sleep(1)
        for scene, act in itertools.cycle(script):
            await self._scripted.wait()
            self._scene = scene
            await act()
            await asyncio.sleep(_SCENE_S)

    async def _command(self, role: Input, value: float) -> None:
        def over_mms() -> None:
            with Connection("127.0.0.1", self._port, timeout_s=1.5) as connection:
                remote_groups(connection, "demo operator")[0].command(role, value)

        try:
            await asyncio.to_thread(over_mms)
        except MmsError as error:  # a visitor may have changed the mode
            self._scene += f" It failed: {error}."

    async def _shade(self, sun: float) -> None:
        self._simulation.device("Field").sun = sun

    async def _cut(self, silent: bool) -> None:
        self._simulation.device("Carport").silent = silent

    async def _display(self, gateway: Gateway) -> None:
        console = Console()
        if console.is_terminal:
            with Live(console=console, auto_refresh=False) as live:
                while True:
                    live.update(self._view(gateway), refresh=True)
                    await asyncio.sleep(0.25)
        console.width = 120
        while True:
            console.print(self._view(gateway))
            await asyncio.sleep(2)

    def _view(self, gateway: Gateway) -> Any:
        (runner,) = gateway.runners.values()
        status, orders = runner.status, runner.in_force
        if status is None:
            return Text(runner.failure)
        totals = [
            (
                unit,
                kilo(given.value if given else None),
                kilo(total.measured),
                total.validity.name.lower(),
            )
            for unit, given, total in (
                ("kW", orders.in_force(Target.W), status.w),
                ("kvar", orders.in_force(Target.VAR), status.var),
            )
        ]
        devices = []
        for mailbox, member in zip(runner.mailboxes, explain(runner.memory), strict=True):
            command, reading = mailbox.command, mailbox.state.reading
            w, var = (reading.w, reading.var) if reading else (None, None)
            asked = kilo(command.w if command else None)
            devices.append((member.name, asked, kilo(w), kilo(var), member.reason.split(";")[0]))
        health, problems = gateway.health(runner)
        state = f"{'stopped' if orders.stopped else 'started'}, health {health.name.lower()}"
        return Rows(
            Text(f"\n{self._scene}\n", "bold cyan"),
            table(
                "; ".join((f"Plant: {state}", *problems)),
                ("", ">Command", ">Measured", "Quality"),
                totals,
            ),
            table("", ("Device", ">Asked kW", ">kW", ">kvar", "Why"), devices),
        )
