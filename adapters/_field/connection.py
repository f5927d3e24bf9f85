"""Puts the devices that share an address on one line."""

import asyncio
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from adapters._field.driver import Driver
from adapters._field.keeper import Keeper
from adapters._field.line import Line, Reply, Request
from adapters._field.pacing import Slot
from adapters.mailbox import Connection, Mailbox
from models.device import Device
from models.faults import Fault, InputError
from models.link import Link


@dataclass(slots=True)
class _Connection:
    line: Line[Any, Any]
    keepers: list[Keeper]

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for keeper in self.keepers:
                    tasks.create_task(keeper.run())
        finally:
            self.line.close()


def share_lines(
    mailboxes: Iterable[Mailbox],
    period_s: float,
    make_line: Callable[[list[Link]], Line[Request, Reply]],
    make_driver: Callable[[Device, Line[Request, Reply]], Driver],
) -> list[Connection]:
    """One connection for each address, since many devices admit no second one."""
    shared: dict[str, list[Mailbox]] = {}
    for mailbox in mailboxes:
        link = mailbox.device.link
        place = os.path.realpath(link.address) if link.is_serial else str(link.endpoint).lower()
        shared.setdefault(place, []).append(mailbox)
    connections: list[Connection] = []
    for position, members in enumerate(shared.values()):
        _check_agreement(members)
        line = make_line([mailbox.device.link for mailbox in members])
        slot = Slot.spread(period_s, position, len(shared))
        keepers = [Keeper(each, slot, make_driver(each.device, line)) for each in members]
        connections.append(_Connection(line, keepers))
    return connections


def _check_agreement(members: list[Mailbox]) -> None:
    first = members[0].device
    wire = _wire(first.link)
    for device in (mailbox.device for mailbox in members):
        if differing := [name for name, value in _wire(device.link).items() if value != wire[name]]:
            cause = f"{first.name!r} and {device.name!r} share {first.link.address}"
            raise InputError(Fault(cause, f"give them the same {' and '.join(differing)}"))


def _wire(link: Link) -> dict[str, object]:
    if link.is_serial:
        return {"baud": link.baud, "parity": link.parity, "stop_bits": link.stop_bits}
    tls = (link.tls_ca, link.tls_cert, link.tls_key, link.tls_name)
    return {"framing": link.is_rtu, "tls files": tls}
