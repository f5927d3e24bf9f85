"""Serves simulated SunSpec and point-mapped devices on Modbus TCP, RTU and RTU over TCP."""

import asyncio
import contextlib
import functools
import os
import tty
from collections.abc import AsyncIterator, Iterable, Iterator
from pathlib import Path

from hil.plant import SimulatedDevice
from hil.servers._field import (
    SHARED_FAULTS,
    Faults,
    SimulatedUnit,
    add_unit,
    keep_ticking,
    listen,
    loopback_endpoint,
)
from hil.servers.modbus_mapped import MappedRegisters
from hil.servers.modbus_wire import LONGEST_READ, PAUSE_S, Bus, Session
from hil.servers.sunspec import SunSpecUnit
from models.faults import Fault, InputError
from models.link import Endpoint, Protocol

__all__ = ["FAULTS", "serve"]

FAULTS = SHARED_FAULTS | {
    "one-connection": "admits one TCP connection at a time",
    "needs-pause": f"drops a request that comes within {PAUSE_S} s of its last answer",
    "refuses-long-reads": f"refuses to read more than {LONGEST_READ} registers",
    "cuts-long-reads": f"answers with at most {LONGEST_READ} registers",
    "drops-long-reads": f"does not answer a read of more than {LONGEST_READ} registers",
    "no-fc16": "refuses function 16",
    "no-single-fc16": "refuses function 16 for one register",
    "ignores-fc6": "acknowledges function 6 and ignores it",
    "wrong-echo": "takes a write but echoes it wrongly",
    "hangs-at-0": "stops answering for good once address 0 is read",
    "legacy-models": "SunSpec: has models 103 and 120 to 134 in place of the 700 series",
    "float-models": "SunSpec: the same, with model 113",
    "unit-126": "SunSpec: answers as unit 126",
    "base-50000": "SunSpec: its models begin at address 50000",
    "base-0": "SunSpec: its models begin at address 0",
    "other-wmax": "SunSpec: its percentages refer to 125 % of the listed ratings",
    "moving-scale": "SunSpec: its scale factors change as it runs",
    "needs-enable": "SunSpec: applies a new value only when the enable is written again",
    "rounds": "SunSpec: keeps its limit in whole percent",
    "night": "SunSpec: sleeps, and gives 'not implemented' for its measurements",
}


@contextlib.asynccontextmanager
async def serve(
    devices: Iterable[SimulatedDevice], faults: Faults | None = None
) -> AsyncIterator[dict[str, SimulatedUnit]]:
    """Yields each device's controller by name. The caller steps the plant."""
    units: dict[str, SimulatedUnit] = {}
    buses: dict[Endpoint | Path, Bus] = {}
    for simulated in devices:
        device, link = simulated.device, simulated.device.link
        own = (faults or {}).get(device.name, ())
        sunspec = link.protocol is Protocol.SUNSPEC
        unit = SunSpecUnit(simulated, own) if sunspec else MappedRegisters(simulated, own)
        place = Path(link.address) if link.is_serial else loopback_endpoint(device)
        if place not in buses:
            buses[place] = Bus(rtu=link.is_rtu)
        add_unit(buses[place].units, unit)
        units[device.name] = unit
    with contextlib.ExitStack() as stack:
        for place, bus in buses.items():
            if isinstance(place, Path):
                stack.enter_context(_pseudo_terminal(place, bus))
            else:
                await listen(stack, place, functools.partial(Session, bus), bus.peers)
        stack.callback(asyncio.create_task(keep_ticking(units.values())).cancel)
        yield units


@contextlib.contextmanager
def _pseudo_terminal(path: Path, bus: Bus) -> Iterator[None]:
    if path.is_symlink() and not path.exists() and os.readlink(path).startswith("/dev/pts/"):
        path.unlink()  # left by a simulator that was killed
    if os.path.lexists(path):
        cause = f"{path} exists, and a simulator must not take the place of a real port"
        raise InputError(Fault(cause, "name a path that does not, or remove a simulator's link"))
    loop = asyncio.get_running_loop()
    with contextlib.ExitStack() as stack:
        ours, theirs = os.openpty()
        stack.callback(os.close, ours)
        stack.callback(os.close, theirs)  # held open, or reads fail while no master is there
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        try:
            path.symlink_to(os.ttyname(theirs))
        except OSError as error:
            cause = f"cannot make the serial port {path}: {error.strerror}"
            raise InputError(Fault(cause, "name a path in a folder that you own")) from None
        stack.callback(path.unlink, missing_ok=True)

        def send(data: bytes) -> None:
            with contextlib.suppress(BlockingIOError):  # nobody is listening on the line
                os.write(ours, data)

        session = Session(bus, send)
        stack.callback(session.hang_up)
        loop.add_reader(ours, lambda: session.data_received(os.read(ours, 1024)))
        stack.callback(loop.remove_reader, ours)
        yield
