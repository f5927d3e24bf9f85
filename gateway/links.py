"""Joins each device to the adapter of its protocol. A new protocol is added here."""

import asyncio
import importlib
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping

from adapters.goose import GooseDevice, Supervision
from adapters.mailbox import Connection, Mailbox
from gateway.children import GooseChild
from hil.udp import UdpLink, layouts
from models.device import Kind
from models.link import Protocol
from models.signals import Signal
from models.site import Site

__all__ = ["Links"]

# Each has `connect(mailboxes, period_s)`, and is imported only if a device needs it.
_ADAPTERS = {
    Protocol.SUNSPEC: "adapters.modbus",
    Protocol.MODBUS: "adapters.modbus",
    Protocol.DNP3: "adapters.dnp3",
    Protocol.MMS: "gateway.children",
}


class Links:
    """Making one connects to nothing, so a faulty new site can be refused with the old running."""

    def __init__(
        self,
        site: Site,
        hil_socket: socket.socket | None,
        on_group_signal: Callable[[Signal, float], None],
    ) -> None:
        self.mailboxes = {d.name: Mailbox(d) for group in site.groups for d in group.devices}
        self._period_s = site.settings.cycle_s
        self._served: dict[str, list[Mailbox]] = defaultdict(list)
        for mailbox in self.mailboxes.values():
            protocol = mailbox.device.link.protocol
            self._served[_ADAPTERS.get(protocol, protocol)].append(mailbox)
        self._connections: list[Connection] = []
        for module in sorted(set(_ADAPTERS.values()) & self._served.keys()):
            adapter = importlib.import_module(module)
            self._connections += adapter.connect(self._served[module], self._period_s)
        self.udp: UdpLink | None = None
        if hil_socket:
            self.udp = UdpLink(
                hil_socket, layouts(site), self._served[Protocol.UDP], on_group_signal
            )
            self._connections.append(self.udp)
        self._goose: dict[Supervision, list[GooseDevice | GooseChild]] = {}

    def attach_goose(self, supervisions: Collection[Supervision]) -> None:
        feeding: dict[str, list[Supervision]] = defaultdict(list)
        for supervision in supervisions:
            for owner in supervision.subscription.devices:
                feeding[owner].append(supervision)
        for mailbox in self._served[Protocol.GOOSE]:
            kind = GooseChild if mailbox.device.kind is Kind.GATEWAY else GooseDevice
            device = kind(mailbox, feeding[mailbox.device.name])
            for supervision in feeding[mailbox.device.name]:
                self._goose.setdefault(supervision, []).append(device)

    def on_goose(self, supervision: Supervision) -> None:
        for device in self._goose.get(supervision, ()):
            device.refresh()

    def inherit(self, old: Mapping[str, Mailbox]) -> None:
        """A device that stays where it was is not taken for lost while its link is made anew."""
        for name, mailbox in self.mailboxes.items():
            if name in old and old[name].device.link == mailbox.device.link:
                mailbox.state = old[name].state

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for connection in self._connections:
                tasks.create_task(connection.run())
            while self._goose:  # in the place of a poll, late in each period
                await asyncio.sleep(
                    (0.8 * self._period_s - time.monotonic()) % self._period_s + 0.002
                )
                for supervision in self._goose:
                    self.on_goose(supervision)
