"""Simulated IEDs that take their commands by GOOSE, and publish what they measure."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Collection, Iterable
from time import monotonic, time

from adapters.goose import MalformedError, Port, Publication, decode
from hil.plant import SimulatedDevice
from hil.servers._field import SHARED_FAULTS, Faults, SimulatedUnit
from models import quality
from models.binding import Measure, Output, Subscription
from models.faults import Fault, InputError
from models.ied import Ied, Scalar
from models.leaves import data_set_leaves
from models.site import Site

__all__ = ["FAULTS", "serve"]

FAULTS = {
    "silent": "publishes nothing and hears nothing",
    "bad-quality": "publishes its values as invalid",
    "does-not-follow": SHARED_FAULTS["does-not-follow"],
    "reboots": SHARED_FAULTS["reboots"],
}
_MEASURE_EVERY_S = 0.05


@contextlib.asynccontextmanager
async def serve(
    devices: Iterable[SimulatedDevice], faults: Faults, site: Site, interface: str
) -> AsyncIterator[dict[str, SimulatedUnit]]:
    port = Port(interface)
    units = {d.device.name: _Unit(d, faults.get(d.device.name, ()), site, port) for d in devices}
    by_block = {block: unit for unit in units.values() for block in unit.commanded_by}

    def receive(packet: bytes) -> None:
        with contextlib.suppress(MalformedError):
            frame = decode(packet)
            if unit := by_block.get(frame.control_block):
                unit.hear(frame.control_block, frame.data, frame.leaves)

    async def measure() -> None:
        while True:
            for unit in units.values():
                unit.tick(monotonic())
            await asyncio.sleep(_MEASURE_EVERY_S)

    blocks = [block for _, node in site.ied.nodes() for block in node.goose_controls]
    port.listen([block.address for block in blocks if block.address], receive)
    task = asyncio.create_task(measure())
    try:
        yield dict(units)
    finally:
        task.cancel()
        for unit in units.values():
            unit.fall_silent()
        port.close()


class _Unit(SimulatedUnit):
    def __init__(
        self, simulated: SimulatedDevice, faults: Collection[str], site: Site, port: Port
    ) -> None:
        super().__init__(simulated, faults)
        name, self._port = self.device.name, port
        self._outputs = site.bindings.member_outputs[name]
        self._subscriptions = [s for s in site.bindings.subscriptions if name in s.devices]
        self._publications: dict[str, Publication] = {}
        self._heard, self._restarting = b"", False
        self._values: dict[str, Scalar] = {}
        inst = self.device.logical_device
        self.commanded_by = {
            f"{site.ied.domain(inst)}/{node.name}$GO${block.name}": [
                r for r, _ in data_set_leaves(site.ied, data)
            ]
            for reference, node in site.ied.nodes()
            if reference.startswith(f"{inst}/")
            for block in node.goose_controls
            for data in node.data_sets
            if data.name == block.data_set
        }

    def hear(self, block: str, data: bytes, leaves: Callable[[], tuple[int, list[Scalar]]]) -> None:
        if self.is_silent or data == self._heard:
            return
        self._heard, self.writes = data, self.writes + 1
        values = dict(zip(self.commanded_by[block], leaves()[1], strict=False))
        given = {}
        for output, point in self._outputs:
            path, scaling = point.values[0]
            value = values.get(f"{point.reference}.{path}")
            if isinstance(value, int | float) and not values.get(f"{point.reference}.q"):
                given[output] = scaling.from_raw(value)
        now = self.simulated
        on = not given.get(Output.STOPPED) and bool(given.get(Output.STARTED) or now.on)
        self.order(
            on, given.get(Output.W_SET, now.w_order), given.get(Output.VAR_SET, now.var_order)
        )

    def reboot(self) -> None:
        super().reboot()
        self._restarting = True

    def tick(self, now: float) -> None:
        super().tick(now)
        if self.is_silent or self._restarting:
            self.fall_silent()
            return
        for subscription in self._subscriptions:
            if subscription.control_block not in self._publications:
                self._publications[subscription.control_block] = _publication(
                    self._port, subscription
                )
            publication = self._publications[subscription.control_block]
            self._measure(subscription, publication.references)
            publication.publish(self._values)

    def fall_silent(self) -> None:
        """It comes back as after a restart, counting from 1."""
        self._heard, self._restarting = b"", False
        while self._publications:
            self._publications.popitem()[1].close()

    def _measure(self, subscription: Subscription, references: list[str]) -> None:
        bits = quality.INVALID if "bad-quality" in self.faults else quality.GOOD
        for tap in subscription.taps:
            if isinstance(tap.role, Measure) and tap.owner == self.device.name:
                raw = round(tap.scaling.to_raw(getattr(self.simulated, tap.role.name.lower())), 2)
                is_float = subscription.leaf_types[tap.index].startswith("FLOAT")
                new: dict[str, Scalar] = {references[tap.index]: raw if is_float else round(raw)}
                if tap.quality_index is not None:
                    owner = references[tap.quality_index].removesuffix(".q")
                    new[f"{owner}.q"] = bits
                    if any(self._values.get(key) != value for key, value in new.items()):
                        new[f"{owner}.t"] = time()
                self._values |= new


def _publication(port: Port, subscription: Subscription) -> Publication:
    ied: Ied | None = subscription.publisher
    assert ied is not None
    for reference, node in ied.nodes():
        for block in node.goose_controls:
            wire = f"{ied.domain(reference.partition('/')[0])}/{node.name}$GO${block.name}"
            if wire == subscription.control_block and block.address:
                return Publication(port, ied, reference, block)
    raise InputError(Fault(f"{subscription.control_block} has no address", "give it a GSE element"))
