"""Keeps a Modbus device whose points are known."""

from adapters._field.caller import POLL, READ_BACK
from adapters._field.goals import Controls, Goal, Writes
from adapters._field.keeper import Keeper
from adapters._field.pacing import Slot
from adapters.mailbox import Mailbox
from adapters.modbus._framing import ModbusLine
from adapters.modbus._reader import Reader
from adapters.modbus._unit import Unit
from adapters.modbus._writer import Writer
from models.point_map import Point
from models.process import DeviceCommand


class ModbusKeeper(Keeper):
    """Points are read in named sets: one for the measurements and one for each control."""

    def __init__(self, mailbox: Mailbox, slot: Slot, line: ModbusLine, controls: Controls) -> None:
        self.unit = Unit(line, mailbox.device.link)
        super().__init__(mailbox, slot, self.unit, controls)
        self.writer = Writer(self.unit)
        self.longest = self.link.max_read
        self.starts: list[int] = []
        self._sets: dict[str, list[Point]] = {}
        self._readers: dict[tuple[str, ...], Reader] = {}
        self.polled: tuple[str, ...] = ()

    def define(self, sets: dict[str, list[Point]], polled: tuple[str, ...]) -> None:
        self._sets, self.polled = sets, polled
        self._readers.clear()

    async def read(self, names: tuple[str, ...], rank: float) -> float:
        if not (reader := self._readers.get(names)):
            points = [point for name in names for point in self._sets[name]]
            reader = self._readers[names] = Reader(points, self.longest, self.starts)
        return await reader.read(self.unit, self.controls.raw, rank)

    async def poll(self) -> float:
        return await self.read(self.polled, POLL)

    async def prepare(self, command: DeviceCommand) -> None:
        if self.unit.line.transport is None:  # it hung up, perhaps to restart
            await self.poll()

    async def write(self, goal: Goal, changes: Writes) -> None:
        if self.rewrite_enable and goal.enable in changes and goal.enable and len(changes) > 1:
            await self.writer.write({p: n for p, n in changes.items() if p is not goal.enable})
            changes = {goal.enable: changes[goal.enable]}
        await self.writer.write(changes)

    async def read_back(self, goals: list[Goal]) -> None:
        if names := tuple(goal.name for goal in goals if self._sets[goal.name]):
            await self.read(names, READ_BACK)

    def judge_writes(self, *, held: bool) -> None:
        self.writer.judge(held=held)

    def forget(self) -> None:
        super().forget()
        self._readers.clear()  # it may take longer reads again


class MappedKeeper(ModbusKeeper):
    def __init__(self, mailbox: Mailbox, slot: Slot, line: ModbusLine) -> None:
        super().__init__(mailbox, slot, line, Controls(mailbox.device))
        sets = self.controls.adopt_map()
        self.define(sets, tuple(sets))
