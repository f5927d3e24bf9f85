"""Drives a Modbus device whose points are known."""

from collections.abc import Callable

from adapters._field.caller import POLL, READ_BACK
from adapters._field.driver import Driver, GaveWay
from adapters._field.goals import Controls, Goal, Writes
from adapters.modbus._framing import ModbusLine
from adapters.modbus._reader import GivesWay, Reader
from adapters.modbus._unit import Unit
from adapters.modbus._writer import Writer
from models.device import Device
from models.point_map import Point
from models.process import DeviceCommand


class ModbusDriver(Driver):
    """Points are read in named sets: one for the measurements and one for each control."""

    def __init__(self, device: Device, line: ModbusLine, controls: Controls) -> None:
        self.unit = Unit(line, device.link)
        super().__init__(self.unit, controls)
        self._connection = 0
        self.writer = Writer(self.unit)
        self.longest = self.link.max_read
        self.starts: list[int] = []
        self._sets: dict[str, list[Point]] = {}
        self._readers: dict[tuple[str, ...], Reader] = {}
        self.polled: tuple[str, ...] = ()

    def define(self, sets: dict[str, list[Point]], polled: tuple[str, ...]) -> None:
        self._sets, self.polled = sets, polled
        self._readers.clear()

    async def read(
        self, names: tuple[str, ...], rank: float, gives_way: GivesWay = None
    ) -> float | None:
        if not (reader := self._readers.get(names)):
            points = [point for name in names for point in self._sets[name]]
            reader = self._readers[names] = Reader(points, self.longest, self.starts)
        return await reader.read(self.unit, self.controls.raw, rank, gives_way)

    async def poll(self) -> float:
        sent_at = await self.read(self.polled, POLL, self._gives_way)
        if sent_at is None:  # raised only here, so that a subclass's `read` checks what did come
            raise GaveWay
        if self._connection != self.unit.line.connections:  # it hung up, perhaps to restart
            self._connection = self.unit.line.connections
            self.ledger.forget()
        return sent_at

    def _gives_way(self) -> bool:
        """Not on a shared line, where the requests that are made again would cost the others."""
        line = self.unit.line
        return self.is_awaited() and not line.is_shared and self._connection == line.connections

    async def prepare(self, command: DeviceCommand) -> None:
        if self.unit.line.transport is None:
            await self.poll()

    async def write(self, goal: Goal, changes: Writes) -> None:
        if (
            self.ledger.rewrite_enable
            and goal.enable
            and goal.enable in changes
            and len(changes) > 1
        ):
            await self.writer.write({p: n for p, n in changes.items() if p is not goal.enable})
            changes = {goal.enable: changes[goal.enable]}
        await self.writer.write(changes)

    async def read_back(self, goals: list[Goal]) -> None:
        if names := tuple(goal.name for goal in goals if self._sets[goal.name]):
            await self.read(names, READ_BACK)

    def value_request(self, goal: Goal) -> Callable[[float], bytes] | None:
        assert goal.value
        return self.writer.template({goal.value: 0}, goal.value)

    def is_acknowledgement(self, request: bytes, reply: bytes) -> bool:
        return self.unit.is_echo(request, reply)

    def judge_writes(self, *, held: bool) -> None:
        self.writer.judge(held=held)

    def on_lost(self) -> None:
        self._readers.clear()  # it may take longer reads again


class MappedDriver(ModbusDriver):
    def __init__(self, device: Device, line: ModbusLine) -> None:
        super().__init__(device, line, Controls(device))
        sets = self.controls.adopt_map()
        self.define(sets, tuple(sets))
