"""Drives a DNP3 outstation: start-up, polls, unsolicited responses and controls."""

import math
from collections.abc import Callable, Iterable
from time import monotonic

from py1815.application import IIN, FunctionCode, IIN2Bit, IINBit, all_objects_header
from py1815.decode import DecodedObject
from py1815.master import controls, requests
from py1815.master.association import Exchange, Unsolicited

from adapters._field.caller import POLL, READ_BACK, WRITE
from adapters._field.driver import Driver
from adapters._field.errors import NoAnswer, Refused
from adapters._field.goals import Controls, Goal, Writes
from adapters.dnp3._objects import (
    GROUPS,
    TABLES,
    WHOLE_NUMBERS,
    command_for,
    flaw_of,
    range_headers,
)
from adapters.dnp3._outstation import Dnp3Line, Outstation, Request
from models.device import Device
from models.point_map import Point, Table
from models.process import DeviceCommand

_EVENTS, _INTEGRITY = requests.scan("events"), requests.scan("integrity")
_REJECTED = IIN2Bit.FUNC_NOT_SUPPORTED | IIN2Bit.OBJECT_UNKNOWN | IIN2Bit.PARAM_ERROR
_INTEGRITY_PARTS = 5  # a whole database takes several fragments
_POLL_GAP_S = 0.1  # at least, however much an outstation volunteers


class _Dnp3Controls(Controls):
    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self.flaws: dict[Point | None, str] = {}
        self.indications = IIN()

    def alarm(self) -> str:
        if self.indications.first & IINBit.DEVICE_TROUBLE:
            return "it reports trouble"
        if self.indications.first & IINBit.LOCAL_CONTROL:
            return "it is in local control"
        flaw = self.flaws.get(self.measurements.get("w"))
        return f"it flags its power measurement: {flaw}" if flaw else ""


class OutstationDriver(Driver):
    """Each poll takes the events, and with them the present value of just the points in use.

    Events alone would leave a value stale within its dead band, or for good if it has no class.
    """

    def __init__(self, device: Device, line: Dnp3Line) -> None:
        self._outstation = Outstation(line, device.link)
        self._controls = _Dnp3Controls(device)
        super().__init__(self._outstation, self._controls)
        self._sets = self._controls.adopt_map()
        self._points: dict[tuple[Table, int | None], list[Point]] = {}
        for point in dict.fromkeys(point for points in self._sets.values() for point in points):
            self._points.setdefault((point.table, point.index), []).append(point)
        self._readable: set[Point] = set()
        self._whole: set[Table] = set()  # tables that it gives only all at once
        self._by_class_0 = False  # it gives some points in no other way
        self._bodies: dict[tuple[str, ...], tuple[bytes, list[Point]]] = {}
        self._connection = 0  # on which the start-up was done
        self._integrity_at = self._polled_at = -math.inf
        self._restart_shown = False
        self._outstation.listen(self._on_unsolicited)

    async def poll(self) -> float:
        if not self._is_started or monotonic() >= self._integrity_at:
            await self._start()
        self._polled_at = await self._read(tuple(self._sets), POLL, _EVENTS)
        if not self._is_started:  # this very answer said that it has restarted
            await self._start()
            self._polled_at = await self._read(tuple(self._sets), POLL, _EVENTS)
        return self._polled_at

    async def prepare(self, command: DeviceCommand) -> None:
        if not self._is_started:
            await self.poll()

    async def write(self, goal: Goal, changes: Writes) -> None:
        """One control a request, so that a refused value is never followed by its enable."""
        mode = controls.Mode.SELECT if self.link.select_first else controls.Mode.DIRECT
        for point, number in changes.items():
            command = command_for(point, number)
            plan, what = controls.Plan([command], mode), f"{point.table} {command.index} = {number}"
            done: list[Exchange] = []
            while request := plan.next(done):
                done.append(await self._ask(*request, WRITE, what))
            answer = plan.result(done).statuses[0]
            if answer.status:
                raise Refused(f"{point.table} {command.index} answers {answer.status.name}")
            if answer.status is None and _is_rejected(done[-1]):
                raise Refused(f"it does not support the control of {point.table} {command.index}")
            if not answer.accepted:
                raise NoAnswer("its answer does not echo the control")

    async def read_back(self, goals: list[Goal]) -> None:
        await self._read(tuple(goal.name for goal in goals), READ_BACK)

    def value_request(self, goal: Goal) -> Callable[[float], Request] | None:
        if self.link.select_first or (point := goal.value) is None:
            return None
        body, form = controls.encode([command_for(point, 0)]), WHOLE_NUMBERS[point.type]
        header = body[: -form.size]
        return lambda number: (FunctionCode.DIRECT_OPERATE, header + form.pack(number))

    def is_acknowledgement(self, request: Request, reply: Exchange) -> bool:
        self._outstation.trace(request[0], request[1].hex(" "), reply)
        self._notice(reply.fragments[-1].iin)
        return reply.fragments[-1].body == request[1]  # the echo, with a status of zero

    @property
    def _is_started(self) -> bool:
        line = self._outstation.line
        return line.transport is not None and self._connection == line.connections

    async def _start(self) -> None:
        first = await self._ask(FunctionCode.DISABLE_UNSOLICITED, _EVENTS, POLL, "classes 1-3")
        self._connection = 0
        if first.fragments[-1].iin.first & IINBit.DEVICE_RESTART:
            await self._ask(FunctionCode.WRITE, requests.clear_restart(), POLL, "restart = 0")
        connection = self._outstation.line.connections
        whole = await self._ask(FunctionCode.READ, _INTEGRITY, POLL, "integrity", _INTEGRITY_PARTS)
        self._readable, self._whole, self._by_class_0 = set(), set(), False
        self._bodies.clear()
        self._controls.raw.clear()
        self._controls.flaws.clear()
        for table in {table for table, _ in self._points}:
            await self._learn(table, self._known(table, whole.objects))
        if not self._readable:
            raise Refused("it has none of the points of its map")
        if self.link.unsolicited:
            await self._ask(FunctionCode.ENABLE_UNSOLICITED, _EVENTS, POLL, "classes 1-3")
        self._connection, self._integrity_at = connection, monotonic() + self.link.integrity_s

    async def _learn(self, table: Table, points: set[Point]) -> None:
        """Finds the cheapest read that the outstation answers for a table's points."""
        everything = all_objects_header(GROUPS[table], 0)
        in_class_0 = bool(points)
        if not in_class_0:  # IEEE 1815.2 leaves the outputs out of it
            answer = await self._ask(FunctionCode.READ, everything, POLL, table, _INTEGRITY_PARTS)
            points = self._known(table, answer.objects)
        self._readable |= points
        if not points or await self._gives(table, points, range_headers(points)):
            return
        if not in_class_0 or await self._gives(table, points, everything):
            self._whole.add(table)
        else:
            self._by_class_0 = True

    async def _gives(self, table: Table, points: set[Point], headers: bytes) -> bool:
        answer = await self._ask(FunctionCode.READ, headers, POLL, table, _INTEGRITY_PARTS)
        return not _is_rejected(answer) and self._known(table, answer.objects) >= points

    def _known(self, table: Table, objects: Iterable[DecodedObject]) -> set[Point]:
        present = (o.index for o in objects if o.point and TABLES.get(o.point) is table)
        return {point for index in present for point in self._points.get((table, index), ())}

    async def _read(self, names: tuple[str, ...], rank: float, events: bytes = b"") -> float:
        if names not in self._bodies:
            points = [p for name in names for p in self._sets[name] if p in self._readable]
            body = range_headers(point for point in points if point.table not in self._whole)
            for table in self._whole.intersection(point.table for point in points):
                body += all_objects_header(GROUPS[table], 0)
            self._bodies[names] = requests.scan("class0") if self._by_class_0 else body, points
        body, points = self._bodies[names]
        if not points:
            return monotonic()
        parts = _INTEGRITY_PARTS if self._whole or self._by_class_0 else 1
        answer = await self._ask(FunctionCode.READ, events + body, rank, ", ".join(names), parts)
        if events and answer.undecoded:  # an event of a kind unknown to py1815 hid what follows
            answer = await self._ask(FunctionCode.READ, body, rank, ", ".join(names), parts)
        # Events are older than the values beside them, and a point that is left out has none.
        self._controls.raw.update(dict.fromkeys(points))
        if not self._store(found for found in answer.objects if not found.event):
            self._connection = 0
            raise Refused("it no longer gives the points of its map")
        return self._outstation.line.sent_at

    def _store(self, objects: Iterable[DecodedObject]) -> bool:
        stored = False
        for found in objects:
            if found.point and (table := TABLES.get(found.point)):
                for point in self._points.get((table, found.index), ()):
                    flaw = self._controls.flaws[point] = flaw_of(table, found)
                    good = not flaw and found.value != point.missing
                    self._controls.raw[point], stored = found.value if good else None, True
        return stored

    async def _ask(
        self, function: FunctionCode, body: bytes, rank: float, what: str, parts: int = 1
    ) -> Exchange:
        exchange = await self._outstation.ask(function, body, rank, what, parts)
        self._notice(exchange.fragments[-1].iin)
        return exchange

    def _notice(self, indications: IIN) -> None:
        self._controls.indications = indications
        restarted = bool(indications.first & IINBit.DEVICE_RESTART)
        if restarted and not self._restart_shown:  # only once, in case it cannot be cleared
            self._connection = 0
            self.ledger.forget()
            self.poll_soon(0.0)
        self._restart_shown = restarted

    def _on_unsolicited(self, unsolicited: Unsolicited) -> None:
        """A change of a point in use brings the next poll forward."""
        self._notice(unsolicited.iin)
        if any(self._known(table, unsolicited.objects) for table in GROUPS):
            self.poll_soon(self._polled_at + _POLL_GAP_S)


def _is_rejected(exchange: Exchange) -> bool:
    return any(fragment.iin.second & _REJECTED for fragment in exchange.fragments)
