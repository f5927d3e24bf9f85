"""Drives a SunSpec device: discovers it, then polls only the points that were chosen."""

import logging
import zlib
from collections.abc import Callable

from adapters._field.caller import POLL, READ_BACK
from adapters._field.errors import NoAnswer, Refused
from adapters._field.goals import Goal, Writes, asked_of
from adapters._field.line import Timeout
from adapters._field.values import magnitude_of
from adapters.modbus._driver import ModbusDriver
from adapters.modbus._framing import ModbusLine
from adapters.modbus._reader import GivesWay
from adapters.modbus._sunspec_controls import SunSpecControls
from adapters.modbus._sunspec_models import Finder, Model
from models.device import Device
from models.point_map import Point
from models.process import DeviceCommand

_log = logging.getLogger("gateway.devices")

_RATINGS_EVERY = 60  # polls: an installer may change what the percentages refer to
_SURVEY_EVERY = 10  # polls, while a device that needs them gives no values for some points
_SHORTEST_READ = 8


class SunSpecDriver(ModbusDriver):
    def __init__(self, device: Device, line: ModbusLine) -> None:
        self.sunspec = SunSpecControls(device)
        super().__init__(device, line, self.sunspec)
        self.finder = Finder(self.unit)
        self.models: list[Model] = []
        self._surveyed = self._complete = self._dark = False
        self._polls = self._surveys = 0
        # Or a thousand devices would all be asked for their ratings in the same second.
        self._ratings_turn = zlib.crc32(device.name.encode()) % _RATINGS_EVERY
        self._headers: dict[Point, int] = {}
        self._lasting: dict[Point, float | None] = {}
        self._unjoined: set[str] = set()
        self._warned: set[str] = set()

    async def poll(self) -> float:
        self._polls += 1
        in_turn = self._polls % _RATINGS_EVERY == self._ratings_turn
        # One that lacks a control by day may have shown only some of its models while it booted.
        lacking = in_turn and not (self._complete or self._dark)
        if lacking or not self.models:
            await self._discover()
        due = self._polls % _SURVEY_EVERY == 0 or (self._dark and self.sunspec.is_measuring)
        if not self._surveyed or (due and not self._complete):
            await self._survey()
        elif in_turn and self.sunspec.ratings():
            await self.read(("ratings",), POLL)
        return await super().poll()

    async def read(
        self, names: tuple[str, ...], rank: float, gives_way: GivesWay = None
    ) -> float | None:
        sent_at = await super().read(names, rank, gives_way)
        raw = self.controls.raw
        for point, model in self._headers.items():
            if raw.get(point) not in (None, model):
                self.models = []
                raise NoAnswer("its SunSpec models have moved")
        for point, last in self._lasting.items():  # these may vanish at night, but still apply
            if (number := raw.get(point)) is None:
                raw[point] = last
            elif number != last:
                self._lasting[point] = number
        return sent_at

    async def prepare(self, command: DeviceCommand) -> None:
        await super().prepare(command)
        if command.on is None and command.functions is None:
            return
        asked = asked_of(command.functions)
        names = [str(name) for name in self.controls.native if asked[name] is not None]
        names += ["on"] * (command.on is not None and "on" in self.controls.outputs)
        if new := tuple(name for name in names if name not in self.polled):
            await self.read(new, READ_BACK)
            self.polled += new
            self._watch()

    async def write(self, goal: Goal, changes: Writes) -> None:
        """Writes a value with its enable: some inverters apply it only so, and it costs nothing."""
        run, enable = self._run(goal), goal.enable
        if not (run and goal.value in changes):
            return await super().write(goal, changes)
        if first := {p: n for p, n in changes.items() if p not in run and p is not enable}:
            await self.writer.write(first)
        if not await self.writer.write_joined(run):
            await super().write(goal, changes)
            self._unjoined.add(goal.name)
        elif enable and enable in changes and enable not in run:
            await self.writer.write({enable: changes[enable]})
        return None

    def value_request(self, goal: Goal) -> Callable[[float], bytes] | None:
        assert goal.value
        return self.writer.template(self._run(goal) or {goal.value: 0}, goal.value)

    def snapshot(self) -> object:
        return self._surveys, super().snapshot()  # a survey reads more than is watched

    def on_lost(self) -> None:
        super().on_lost()
        self.models = []  # new firmware may have moved them

    def _watch(self) -> None:
        names = [name for name in (*self.polled, "ratings") if name != "measurements"]
        self.controls.watched = [point for name in names for point in self._sets[name]]

    def _run(self, goal: Goal) -> Writes:
        offer, raw = self.sunspec.chosen.get(goal.name), self.controls.raw
        joins = self.writer.joins and not self.ledger.rewrite_enable
        if not (offer and joins) or goal.name in self._unjoined:
            return {}
        run = {point: goal.writes.get(point, raw.get(point)) for point in offer.run}
        known = {point: number for point, number in run.items() if number is not None}
        return known if len(known) == len(run) else {}

    async def _discover(self) -> None:
        self._surveyed, self.models = False, []
        models = await self.finder.models()
        self.sunspec.describe(models)
        if not self.sunspec.catalogue.meters:
            raise Refused("it has no SunSpec inverter or meter model")
        # On a serial line, the registers between a value and its scale factor cost too much time.
        self.starts = [] if self.link.is_rtu else [model.address for model in models]
        self._headers, self._lasting = {}, {}
        self.models = models

    async def _survey(self) -> None:
        sunspec = self.sunspec
        self.define({"all": sunspec.candidates()}, self.polled)
        self._surveyed = False
        self._surveys += 1
        try:
            await self.read(("all",), POLL)
        except Timeout:  # it has just answered short reads, so it may be dropping long ones
            self.longest = max(self.longest // 2, min(_SHORTEST_READ, self.longest))
            raise
        self._complete = sunspec.choose()
        self._dark = not sunspec.is_measuring
        sets = sunspec.sets()
        wanted = dict.fromkeys(("measurements", sunspec.w_name, "var", *self.polled))
        self.define(sets, tuple(name for name in wanted if name in sets))
        self._watch()
        ids = {model.address: model.id for model in self.models}
        self._headers = {p: ids[p.index] for at in sets.values() for p in at if p.index in ids}
        lasting = [output.point.exponent for output in sunspec.outputs.values()]
        lasting += [
            p for output in sunspec.outputs.values() for p in output.of + output.of_negative
        ]
        lasting += [point.exponent for point in lasting if point]
        self._lasting = {point: sunspec.raw.get(point) for point in lasting if point}
        self._surveyed = True
        if not self._dark:
            self._warn()

    def _warn(self) -> None:
        device, link = self.controls.device, self.link
        output = self.controls.outputs.get(self.controls.w_name)
        found = []
        if link.revert_s is not None and not (output and output.timer):
            found.append("has no reversion timer: it keeps its last command if the gateway dies")
        elif link.revert_s is not None and output and not output.fallback:
            found.append("can only revert to its own control: for sun and wind, full output")
        own = magnitude_of(self.sunspec.catalogue.ratings["w"], self.controls.raw)
        if own and device.w_span and own < 0.99 * device.rated_w:
            found.append(f"gives its rating as {own / 1e3:g} kW, below rated_kw")
        for text in found:
            if text not in self._warned:
                self._warned.add(text)
                _log.warning("%r %s", device.name, text)
