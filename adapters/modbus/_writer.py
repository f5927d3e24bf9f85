"""Writes points in as few requests as the device takes, and learns which function it takes."""

from collections.abc import Callable

from adapters._field.errors import Refused
from adapters._field.goals import Writes
from adapters.modbus._codec import FORMATS, pack, size_of
from adapters.modbus._unit import UNSUPPORTED, Unit, write_request
from models.point_map import Point, Table

_OTHER = {5: 15, 15: 5, 6: 16, 16: 6}
_LONGEST = 123


class Writer:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._set = unit.link.write_function
        # 16 first: devices refuse it aloud, while those that lack 6 may acknowledge and ignore it.
        self._single = {Table.HOLDING: self._set or 16, Table.COIL: 5}
        self._proven = False
        self.joins = self._set != 6  # whether neighbours may share a request

    def judge(self, *, held: bool) -> None:
        """Until a write has been seen to work, a failure may be the function code's."""
        if held:
            self._proven = True
        elif not (self._proven or self._set):
            self._single = {table: _OTHER[code] for table, code in self._single.items()}
            self.joins = self._single[Table.HOLDING] == 16

    def template(self, run: Writes, value: Point) -> Callable[[float], bytes] | None:
        """Makes the request that writes neighbouring registers, for any number in one of them."""
        if value.swap_words or value.swap_bytes:
            return None
        data, start = b"".join([pack(p, n) for p, n in run.items()]), next(iter(run)).index
        function = 16 if len(data) > 2 else value.function or self._single[Table.HOLDING]
        request, form = write_request(function, start, data), FORMATS[value.type]
        at = len(request) - len(data) + 2 * (value.index - start)
        before, after = request[:at], request[at + form.size :]
        return lambda number: before + form.pack(number) + after

    async def write(self, changes: Writes) -> None:
        run: Writes = {}
        end = -1
        for point, number in changes.items():
            joinable = self.joins and point.table is Table.HOLDING and point.function != 6
            longest = min(_LONGEST, self._unit.link.max_read)
            if run and not (joinable and point.index == end and 2 * len(run) < longest):
                await self._write_run(run)
                run = {}
            run[point] = number
            end = point.index + size_of(point) if joinable else -1
        await self._write_run(run)

    async def write_joined(self, run: Writes) -> bool:
        """One request for neighbouring registers. False if the device will not have it so."""
        data = b"".join([pack(point, number) for point, number in run.items()])
        try:
            await self._unit.write(16, next(iter(run)).index, data)
        except Refused as error:
            if error.code not in UNSUPPORTED:
                raise
            return False
        return True

    async def _write_run(self, run: Writes) -> None:
        if len(run) > 1 and await self.write_joined(run):
            return
        for point, number in run.items():
            await self._write_point(point, number)
        if len(run) > 1:
            self.joins = False

    async def _write_point(self, point: Point, number: float) -> None:
        data = bytes([int(number)]) if point.table is Table.COIL else pack(point, number)
        fixed = 16 if len(data) > 2 else point.function
        if point.table is Table.HOLDING:
            fixed = fixed or self._set
        function = fixed or self._single[point.table]
        try:
            await self._unit.write(function, point.index, data)
        except Refused as error:
            # Once a function has worked, a refusal is of the value, and 6 might just swallow it.
            if fixed or error.code not in UNSUPPORTED or (self._proven and error.code != 1):
                raise
            try:
                await self._unit.write(_OTHER[function], point.index, data)
            except Refused:
                raise error from None
            self._single[point.table] = _OTHER[function]
