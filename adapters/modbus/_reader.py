"""Reads a set of points in as few requests as the device allows."""

import bisect
import functools
import math
from collections.abc import Callable, Iterable, Sequence

from adapters._field.errors import Refused
from adapters._field.values import Raw
from adapters.modbus._codec import FORMATS, size_of, unpack
from adapters.modbus._unit import UNSUPPORTED, Unit
from models.point_map import Point

_GAP = 16  # unwanted registers that cost less than another request
_REREADS = 3
_NOTHING_TO_READ = Refused("there is nothing to read")

GivesWay = Callable[[], bool] | None


class _Block:
    """The points of one request."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.points = points
        self.table, self.start = points[0].table, points[0].index
        self.count = max(point.index + size_of(point) for point in points) - self.start
        self._binary = self.table.is_binary
        self._fields = [
            (
                point,
                None if point.swap_words or point.swap_bytes else FORMATS[point.type].unpack_from,
                2 * (point.index - self.start),
            )
            for point in points
        ]

    def decode(self, data: bytes, raw: Raw) -> None:
        if self._binary:
            bits = int.from_bytes(data, "little")
            raw.update((point, bits >> (point.index - self.start) & 1) for point in self.points)
            return
        for point, plain, offset in self._fields:
            number = plain(data, offset)[0] if plain else unpack(point, data, offset)
            raw[point] = None if number == point.missing or not math.isfinite(number) else number

    def halves(self) -> "list[_Block]":
        """Cut at the widest gap, where an address that the device lacks most likely lies."""
        points = self.points
        cut = max(
            range(1, len(points)),
            key=lambda at: (points[at].index - points[at - 1].index, -abs(2 * at - len(points))),
        )
        return [_Block(points[:cut]), _Block(points[cut:])]


class Reader:
    """`starts` are the addresses of SunSpec models: each is read in one piece if it can be."""

    def __init__(self, points: Iterable[Point], longest: int, starts: Sequence[int] = ()) -> None:
        self._blocks, self._apart = _planned(tuple(points), longest, tuple(starts))

    async def read(self, unit: Unit, raw: Raw, rank: float, gives_way: GivesWay) -> float | None:
        """Returns when the first request was sent. Raises `Refused` if all of them were.

        `None` if it left off because `gives_way` said so, which never parts a value from its scale.
        """
        if not self._apart:
            return await self._read_once(unit, raw, rank, gives_way)
        for _ in range(_REREADS):
            before = [raw.get(exponent) for exponent in self._apart]
            sent_at = await self._read_once(unit, raw, rank, None)
            # A value is good only if a scale factor from another request stood still around it.
            if before == [raw.get(exponent) for exponent in self._apart]:
                return sent_at
        raise Refused("its scale factors do not stand still")

    async def _read_once(
        self, unit: Unit, raw: Raw, rank: float, gives_way: GivesWay
    ) -> float | None:
        todo = self._blocks[::-1]
        done: list[_Block] = []
        sent_at, refusal = None, _NOTHING_TO_READ
        while todo:
            if done and gives_way and gives_way():
                return None
            block = todo.pop()
            try:
                block.decode(await unit.read(block.table, block.start, block.count, rank), raw)
                sent_at = sent_at or unit.line.sent_at
            except Refused as error:
                if error.code not in UNSUPPORTED:
                    raise
                if len(block.points) > 1:
                    todo += block.halves()[::-1]
                    continue
                raw[block.points[0]], refusal = None, error
            done.append(block)
        if sent_at is None:
            raise Refused(f"it refuses to be read: {refusal}", refusal.code)
        if len(done) > len(self._blocks):
            self._blocks, self._apart = _in_order(done)
        return sent_at


@functools.lru_cache(maxsize=256)  # like devices share their blocks, which nothing changes
def _planned(
    points: tuple[Point, ...], longest: int, starts: tuple[int, ...]
) -> tuple[list[_Block], list[Point]]:
    ordered = sorted(dict.fromkeys(points), key=lambda point: (point.table, point.index))
    return _in_order([_Block(run) for run in _runs(ordered, longest, starts)])


def _in_order(blocks: list[_Block]) -> tuple[list[_Block], list[Point]]:
    """The blocks, and the scale factors that are read apart from a value of theirs."""
    apart = [
        point.exponent
        for block in blocks
        for point in block.points
        if point.exponent and point.exponent not in block.points
    ]
    # Scale factors last, so that one which moves during a poll is seen to have moved.
    return sorted(blocks, key=lambda block: any(p in apart for p in block.points)), apart


def _runs(points: list[Point], longest: int, starts: Sequence[int]) -> list[list[Point]]:
    model = {point: bisect.bisect(starts, point.index) for point in points}
    model_end = {model[point]: point.index + size_of(point) for point in points}
    runs: list[list[Point]] = []
    for point in points:
        if runs and runs[-1][0].table is point.table:
            first, last = runs[-1][0], runs[-1][-1]
            end = point.index + size_of(point) if model[point] == model[last] else None
            near = point.index - last.index <= _GAP or bool(starts and end)
            if near and (end or model_end[model[point]]) - first.index <= longest:
                runs[-1].append(point)
                continue
        runs.append([point])
    return runs
