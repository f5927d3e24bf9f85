"""The points of a simulated device, behind py1815's outstation session."""

import itertools
from collections.abc import Callable, Collection, Sequence

from py1815 import control, objects
from py1815.application import FunctionCode, ObjectHeader, object_header
from py1815.control import AnalogOutput, CommandStatus, OperationType, TripCloseCode
from py1815.events import EventBuffers, EventClass
from py1815.session import Control, ParameterError, Session, UnknownObject

from hil.plant import SimulatedDevice
from hil.servers._field_map import MappedUnit
from models.point_map import DataType, Point, Table

_TABLES = {1: Table.BINARY_INPUT, 10: Table.BINARY_OUTPUT, 30: Table.ANALOG_INPUT}
_TABLES[40] = Table.ANALOG_OUTPUT
_CLASS_0 = (1, 30)  # as in IEEE 1815.2, without the outputs


class SimulatedOutstation(MappedUnit):
    def __init__(self, simulated: SimulatedDevice, faults: Collection[str]) -> None:
        self.send: Callable[[bytes], None] = lambda _: None
        self._events = EventBuffers(analog_latest_only=True)
        link = simulated.device.link
        self.session = Session(
            self,
            control_provider=self,
            events=self._events,
            outstation_address=link.unit_id,
            master_address=link.master,
            unsolicited=link.unsolicited,
        )
        super().__init__(simulated, faults)

    def reboot(self) -> None:
        super().reboot()
        self.session.restart()

    def tick(self, now: float) -> None:
        super().tick(now)
        if not self.device.link.unsolicited or self.is_silent:
            return
        for point, number in self.values().items():
            if point.table is Table.ANALOG_INPUT:
                analog = objects.AnalogPoint(number, self._flags)
                self._events.record_analog(point.index, analog, event_class=EventClass.CLASS_2)
            elif point.table is Table.BINARY_INPUT:
                binary = objects.BinaryPoint(bool(number))
                self._events.record_binary(point.index, binary, event_class=EventClass.CLASS_1)
        self.send(self.session.initiate())

    def read(self, headers: Sequence[ObjectHeader]) -> bytes:
        values = {(p.table, p.index): (p, number) for p, number in self.values().items()}
        body = b""
        for header in headers:
            if header.group != 60 and header.group not in _TABLES:
                raise UnknownObject
            for group in _CLASS_0 if header.group == 60 else (header.group,):
                table = _TABLES[group]
                indices: Collection[int] = sorted(index for at, index in values if at is table)
                if header.start is not None and header.stop is not None:
                    indices = range(header.start, header.stop + 1)
                    if "no-ranges" in self.faults or any((table, i) not in values for i in indices):
                        raise ParameterError
                body += b"".join(self._encode(group, *values[table, index]) for index in indices)
        return body

    def select(self, controls: Sequence[Control]) -> list[CommandStatus]:
        return [self._judge(each) for each in controls]

    def operate(self, controls: Sequence[Control]) -> list[CommandStatus]:
        statuses = self.select(controls)
        for each in itertools.compress(controls, (not status for status in statuses)):
            self.writes += 1
            if (point := self._point(each)) and "ignores-writes" not in self.faults:
                self.write(point, _number(point, each))
        return statuses

    @property
    def _flags(self) -> int:
        return int("flags-offline" not in self.faults)

    def _judge(self, each: Control) -> CommandStatus:
        if "local" in self.faults:
            return CommandStatus.LOCAL
        if "refuses-writes" in self.faults:
            return CommandStatus.HARDWARE_ERROR
        if "needs-select" in self.faults and each.function is FunctionCode.DIRECT_OPERATE:
            return CommandStatus.NO_SELECT
        return CommandStatus.SUCCESS if self._point(each) else CommandStatus.NOT_SUPPORTED

    def _point(self, each: Control) -> Point | None:
        analog = isinstance(each.command, AnalogOutput)
        table = Table.ANALOG_OUTPUT if analog else Table.BINARY_OUTPUT
        found = (p for p in self.held if p.table is table and each.index in (p.index, p.off_index))
        return next(found, None)

    def _encode(self, group: int, point: Point, number: float) -> bytes:
        whole = point.type not in (DataType.FLOAT32, DataType.FLOAT64)
        if point.table.is_binary:
            variation, data = 2, control.encode_binary_output_status(state=bool(number))
        elif group == 40:
            variation = 1 if whole else 3 if point.type is DataType.FLOAT32 else 4
            data = control.encode_analog_output_status(number, variation)
        else:
            variation = 1 if whole else 5
            analog = objects.AnalogPoint(number, self._flags)
            data = objects.encode_analog(analog, objects.AnalogVariation(variation))
        return object_header(group, variation, start=point.index, stop=point.index) + data


def _number(point: Point, each: Control) -> float:
    command = each.command
    if isinstance(command, AnalogOutput):
        return command.value
    off = command.operation is OperationType.LATCH_OFF or command.trip_close is TripCloseCode.TRIP
    return int(not off and each.index == point.index)
