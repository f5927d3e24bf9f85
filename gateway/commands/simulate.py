"""Serve a site's devices as simulated ones, on their own protocols, on loopback.

While it runs it takes lines on standard input: `sun NAME SHARE`, `fault NAME FAULT`,
`mend NAME` and `show`.
"""

import argparse
import asyncio
import signal
import sys
import threading
from typing import TYPE_CHECKING

from gateway.commands._arguments import number, positive
from gateway.commands._logging import start_logging
from gateway.commands._table import kilo, show, table
from models.faults import Fault, InputError

if TYPE_CHECKING:
    from hil.simulation import Simulation


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scl", metavar="SCD", nargs="?", help="the site")
    add("--ied", metavar="NAME", help="the gateway's IED, if the file has several")
    add("--ramp", type=positive, default=1.0, help="ratings a second (default: 1)")
    add("--sun", type=number, default=1.0, help="the share of available_kw that sun and wind give")
    add("--fault", action="append", default=[], metavar="NAME=FAULT", help="may be repeated")
    add("--list-faults", action="store_true", help="show the faults of each protocol, and exit")
    add("--line", type=complex, metavar="R+Xj", help="p.u. impedance to the grid: 0.017+0.1j")
    add("--base-kva", type=positive, default=100.0, help="the base of --line (default: 100)")
    add("--hil-listen", metavar="HOST:PORT", help="where the gateway listens (default: the SCD's)")
    add("--goose-interface", metavar="IF", default="lo", help="default: lo")
    add("--seconds", type=positive, help="end after this long")


def run(arguments: argparse.Namespace) -> None:
    import uvloop

    import scl
    from hil.plant import Line
    from hil.simulation import Simulation, faults_of
    from models.link import Protocol

    if arguments.list_faults:
        for protocol in Protocol:
            if faults := faults_of(protocol):
                show(table(protocol, ("Fault", "The device"), faults.items()))
        return
    if not arguments.scl:
        raise InputError(Fault("there is no site to simulate", "name its SCD"))
    start_logging()
    site = scl.load_site(arguments.scl, arguments.ied)
    simulation = Simulation(site, arguments.ramp, max(arguments.sun, 0.0))
    if arguments.line is not None:
        simulation.plant.line = Line(arguments.line, arguments.base_kva * 1e3)
    for text in arguments.fault:
        name, _, fault = text.rpartition("=")
        simulation.put_on(name, fault)
    uvloop.run(_serve(simulation, arguments))


async def _serve(simulation: "Simulation", arguments: argparse.Namespace) -> None:
    loop, ending = asyncio.get_running_loop(), asyncio.Event()
    for number_ in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number_, ending.set)
    if arguments.seconds:
        loop.call_later(arguments.seconds, ending.set)
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # in the background, reading would suspend us

    def read_lines() -> None:
        try:
            with open(0, "rb", buffering=0, closefd=False) as lines:
                for line in lines:
                    loop.call_soon_threadsafe(_obey, simulation, line.decode(errors="replace"))
        except OSError:
            return  # there is no terminal to read from

    async with simulation.serving(arguments.hil_listen, arguments.goose_interface):
        print(f"Simulating {len(simulation.plant.devices)} devices", flush=True)
        threading.Thread(target=read_lines, daemon=True).start()
        await ending.wait()


def _obey(simulation: "Simulation", line: str) -> None:
    verb, _, rest = line.strip().partition(" ")
    name, _, value = rest.rpartition(" ")
    try:
        if verb == "sun":
            simulation.device(name).sun = max(number(value), 0.0)
        elif verb == "fault":
            simulation.put_on(name, value)
        elif verb == "mend":
            simulation.mend(rest)
        elif verb == "show":
            rows = [
                (name, "on" if d.on else "off", kilo(d.w), kilo(d.var), f"{d.volts_pu:.4f}")
                for name, d in simulation.plant.devices.items()
            ]
            show(table("", ("Device", "State", ">kW", ">kvar", ">Volts, p.u."), rows))
        elif verb:
            raise InputError(Fault(f"{verb!r} is not known", "use sun, fault, mend or show"))
    except (InputError, argparse.ArgumentTypeError) as error:
        print(f"gateway: {error}", file=sys.stderr)
