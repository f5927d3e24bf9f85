"""Puts devices that share an address on one line."""

import asyncio
import os
from collections.abc import Iterable
from dataclasses import dataclass

from adapters._field.keeper import Keeper
from adapters._field.pacing import Slot
from adapters.mailbox import Connection, Mailbox
from adapters.modbus._keeper import MappedKeeper
from adapters.modbus._line import Line
from adapters.modbus._sunspec_keeper import SunSpecKeeper
from models.faults import Fault, InputError
from models.link import Link, Protocol


@dataclass(slots=True)
class _Connection:
    line: Line
    keepers: list[Keeper]

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for keeper in self.keepers:
                    tasks.create_task(keeper.run())
        finally:
            self.line.close()


def connect(mailboxes: Iterable[Mailbox], period_s: float) -> list[Connection]:
    """One connection for each address, since many devices admit no second one."""
    shared: dict[str, list[Mailbox]] = {}
    for mailbox in mailboxes:
        link = mailbox.device.link
        place = os.path.realpath(link.address) if link.is_serial else str(link.endpoint).lower()
        shared.setdefault(place, []).append(mailbox)
    connections: list[Connection] = []
    for position, members in enumerate(shared.values()):
        _check_agreement(members)
        line = Line([mailbox.device.link for mailbox in members])
        slot = Slot.spread(period_s, position, len(shared))
        keepers: list[Keeper] = [
            SunSpecKeeper(mailbox, slot, line)
            if mailbox.device.link.protocol is Protocol.SUNSPEC
            else MappedKeeper(mailbox, slot, line)
            for mailbox in members
        ]
        connections.append(_Connection(line, keepers))
    return connections


def _check_agreement(members: list[Mailbox]) -> None:
    first = members[0].device
    for device in (mailbox.device for mailbox in members):
        if _wire(device.link) != _wire(first.link):
            cause = f"{first.name!r} and {device.name!r} share {first.link.address} but differ"
            raise InputError(Fault(cause, "give them the same framing, baud, parity and stop_bits"))


def _wire(link: Link) -> tuple[object, ...]:
    return (link.baud, link.parity, link.stop_bits) if link.is_serial else (link.is_rtu,)
