"""What the Modbus and DNP3 simulators share."""

import asyncio
import ipaddress
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import ExitStack
from ssl import SSLContext
from time import monotonic
from typing import TypeVar

from adapters._field.errors import in_words
from hil.plant import SimulatedDevice
from models.device import Device
from models.faults import Fault, InputError
from models.link import Endpoint

Faults = Mapping[str, Collection[str]]  # by device; a set may be changed while serving

_Unit = TypeVar("_Unit", bound="SimulatedUnit")

LATE_S = 1.5
SHARED_FAULTS = {
    "silent": "answers nothing",
    "late": f"answers after {LATE_S} s",
    "nonsense": "answers with random bytes and broken frames",
    "resets": "drops the connection every few requests",
    "reboots": "forgets its commands every ten seconds",
    "ignores-writes": "acknowledges every write and stores none",
    "refuses-writes": "refuses every write",
    "does-not-follow": "stores commands, but its output ignores them",
}

_TICK_S = 0.05
_REBOOT_EVERY_S = 10.0


class SimulatedUnit:
    """The controller of one simulated device."""

    def __init__(self, simulated: SimulatedDevice, faults: Collection[str]) -> None:
        self.simulated, self.device, self.faults = simulated, simulated.device, faults
        self.unit_id = self.device.link.unit_id
        self.writes = 0  # requests, each of which would wear a real device's flash
        self._initially_on = simulated.on
        self._booted_at = monotonic()

    @property
    def is_silent(self) -> bool:
        return self.simulated.silent or "silent" in self.faults

    def reboot(self) -> None:
        """Forgets every command."""
        self._booted_at = monotonic()
        self.simulated.w_order = self.simulated.var_order = None
        self.simulated.on = self._initially_on

    def tick(self, now: float) -> None:
        if "reboots" in self.faults and now > self._booted_at + _REBOOT_EVERY_S:
            self.reboot()

    def order(self, on: bool, w: float | None, var: float | None) -> None:
        if "does-not-follow" not in self.faults:
            self.simulated.on, self.simulated.w_order, self.simulated.var_order = on, w, var


async def keep_ticking(units: Iterable[SimulatedUnit]) -> None:
    while True:
        await asyncio.sleep(_TICK_S)
        now = monotonic()
        for unit in units:
            unit.tick(now)


def loopback_endpoint(device: Device) -> Endpoint:
    endpoint = device.link.endpoint
    host = "127.0.0.1" if endpoint.host.lower() == "localhost" else endpoint.host
    try:
        if ipaddress.ip_address(host).is_loopback:
            return Endpoint(host, endpoint.port)
    except ValueError:
        pass
    cause = f"{device.name!r} is at {endpoint}, and devices are simulated on loopback only"
    raise InputError(Fault(cause, "give it an address such as 127.0.0.1:5020"))


def add_unit(line: dict[int, _Unit], unit: _Unit) -> None:
    if line.setdefault(unit.unit_id, unit) is not unit:
        cause = f"{unit.device.name!r} has the address and unit of another device"
        raise InputError(Fault(cause, "give it a unit of its own"))


async def listen(
    stack: ExitStack,
    endpoint: Endpoint,
    factory: Callable[[], asyncio.Protocol],
    peers: set[asyncio.Transport],
    tls: SSLContext | None = None,
) -> None:
    """Serves until `stack` closes, and then hangs up on `peers`."""
    try:
        loop = asyncio.get_running_loop()
        server = await loop.create_server(factory, endpoint.host, endpoint.port, ssl=tls)
    except OSError as error:
        cause = f"cannot serve {endpoint}: {in_words(error)}"
        raise InputError(Fault(cause, "use a free port above 1023")) from None

    @stack.callback
    def hang_up() -> None:
        server.close()
        for peer in list(peers):
            peer.abort()
