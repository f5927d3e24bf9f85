"""The layers in the running gateway: each asks its worker, on its own period, and commands."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime

import scl
from gateway.planning._messages import (
    FeederAnswer,
    FeederReport,
    FeederRequest,
    MarketAnswer,
    MarketRequest,
    Member,
    Part,
    Reference,
)
from gateway.planning._parts import part_of
from gateway.planning._worker import Worker
from gateway.runtime import Gateway
from models.feeder import PlanningError
from models.orders import Command, Source, Target, Verb
from models.planning import FeederLayer, MarketLayer, MarketMember

_log = logging.getLogger("gateway.planning")

_RETRY_S = 1.0  # while what a plan needs has not been measured
_POSITION = "market"  # its key in the stored state


class _NotReady(PlanningError):
    pass


async def run(gateway: Gateway) -> None:
    settings = gateway.site.settings
    feeders = {layer.name: _Feeder(gateway, layer) for layer in settings.feeder_layers}
    markets = [_Market(gateway, layer, feeders) for layer in settings.market_layers]
    async with asyncio.TaskGroup() as tasks:
        for layer in (*feeders.values(), *markets):
            tasks.create_task(layer.run())


class _Layer(ABC):
    def __init__(
        self, gateway: Gateway, name: str, layer: FeederLayer | MarketLayer, period_s: float
    ) -> None:
        self._gateway, self._name, self._period_s = gateway, name, period_s
        self._deadline_s = layer.deadline_s or period_s
        self._worker = Worker(layer, gateway.site.file, gateway.site.settings.time_zone)
        self._wake = asyncio.Event()

    async def run(self) -> None:
        self._report("it has made no plan yet", logging.INFO)
        try:
            while True:
                self._wake.clear()
                wait_s = None
                try:
                    await self._worker.start()
                    self._report(await self._plan())
                except PlanningError as error:
                    self._report(str(error))
                    wait_s = _RETRY_S if isinstance(error, _NotReady) else None
                # By the wall clock, as the market's slots are; just after, and never just before.
                due_s = self._period_s - time.time() % self._period_s + 0.01
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._wake.wait(), min(wait_s or due_s, due_s))
        finally:
            await self._worker.end()

    @abstractmethod
    async def _plan(self) -> str:
        """Makes one plan and acts on it. Returns what is wrong with it, if anything."""

    def _part(self, group: str) -> Part:
        part = part_of(self._gateway.runners[group])
        if part is None:
            raise _NotReady(f"group {group!r} has not been measured")
        return part

    def _command(self, part: Part, w: float, var: float | None) -> list[str]:
        """Sends what has changed, and returns the refusals in words."""
        runner, desk = self._gateway.runners[part.group], self._gateway.desk
        wanted = {Target.W: w if part.sets_w else None, Target.VAR: var if part.sets_var else None}
        commands = []
        for target, value in wanted.items():
            if value is not None and (span := runner.range_of(target)):
                value = span.clip(float(round(value)))
                if runner.orders.set_points.get((target, Source.OPTIMISER)) != value:
                    commands.append(Command(Verb.SET, Source.OPTIMISER, target, value, self._name))
        refusals = [no for no in desk.tell(part.group, *commands) if no]
        return [f"group {part.group!r} refused: {desk.reason(no)}" for no in refusals]

    def _report(self, problem: str, level: int = logging.WARNING) -> None:
        problems, text = self._gateway.problems, f"{self._name}: {problem}"
        if not problem:
            if problems.pop(self._name, None):
                _log.info("%s: its plan is in force", self._name)
        elif problems.get(self._name) != text:
            problems[self._name] = text
            _log.log(level, "%s", text)


class _Feeder(_Layer):
    def __init__(self, gateway: Gateway, layer: FeederLayer) -> None:
        super().__init__(gateway, f"feeder layer {layer.name!r}", layer, layer.period_s)
        self._layer = layer
        self._reference: Reference | None = None
        self._last: FeederReport | None = None  # none while it cannot plan
        members = (m for market in gateway.site.settings.market_layers for m in market.members)
        self._traded = any(member.feeder_layer == layer.name for member in members)

    def follow(self, reference: Reference) -> None:
        if reference != self._reference:
            self._reference = reference
            self._wake.set()

    def as_member(self) -> Member:
        if self._last is None:
            raise _NotReady(f"{self._name} has not reported its flexibility")
        offer = self._last.flexibility
        return Member(self._parts(), self._last.load_va, offer.by_storage_w if offer else None)

    async def _plan(self) -> str:
        reference = self._reference
        try:
            request = FeederRequest(
                time.time(),
                self._parts(),
                self._measured_head_w(),
                self._traded,
                reference.head_w if reference else None,
                reference.var if reference and reference.var else None,
            )
            answer: FeederAnswer = await self._worker.ask(request, self._deadline_s)
        except PlanningError:
            self._last = None
            raise
        self._last = answer.report
        problems = [answer.problem, *(part.problem for part in request.parts)]
        if not answer.set_points and not answer.problem:
            problems.append("the market layer has given it no target")
        for part, va in zip(request.parts, answer.set_points, strict=False):
            problems += self._command(part, va.real, va.imag)
        return "; ".join(filter(None, problems))

    def _parts(self) -> tuple[Part, ...]:
        return tuple(self._part(entry.group) for entry in self._layer.groups)

    def _measured_head_w(self) -> float | None:
        if not self._layer.meter:
            return None
        state = self._gateway.links.mailboxes[self._layer.meter].state
        if not state.online or state.reading is None or state.reading.w is None:
            raise _NotReady(f"meter {self._layer.meter!r} gives no reading")
        return -state.reading.w


class _Market(_Layer):
    def __init__(
        self, gateway: Gateway, layer: MarketLayer, feeders: Mapping[str, _Feeder]
    ) -> None:
        super().__init__(gateway, "market layer", layer, layer.period_s or layer.options.slot_s)
        self._layer, self._feeders = layer, feeders

    async def _plan(self) -> str:
        options, store = self._layer.options, self._gateway.resources.store
        start = time.time() // options.slot_s * options.slot_s
        zone = self._gateway.site.settings.time_zone
        month = f"{datetime.fromtimestamp(start, scl.parse_zone(zone) if zone else UTC):%Y-%m}"
        kept = store.state.get(_POSITION, {})
        peak_w = kept["peak_w"] if kept.get("month") == month else 0.0
        offers = dict(kept.get("offers", ()))
        back = range(options.response_slots + options.reserve_slots, 0, -1)
        earlier = [(at, offers.get(at, 0.0)) for at in (start - n * options.slot_s for n in back)]
        members = tuple(map(self._member, self._layer.members))
        request = MarketRequest(start, members, tuple(w for _, w in earlier), peak_w)
        answer: MarketAnswer = await self._worker.ask(request, self._deadline_s)

        offered = [[at, w] for at, w in (*earlier, (start, answer.reserve_offer_w)) if w]
        peak_w = max(peak_w, answer.import_w)
        store.put(_POSITION, {"month": month, "peak_w": peak_w, "offers": offered})
        if answer.reserve_offer_w != offers.get(start, 0.0):
            _log.info("%s: it offers %g kW of reserve", self._name, answer.reserve_offer_w / 1e3)
        problems = []
        for entry, member, order in zip(
            self._layer.members, members, answer.references, strict=True
        ):
            if entry.feeder_layer:
                self._feeders[entry.feeder_layer].follow(order)
            else:
                # Var is left to the group until a limit first needs it.
                given = self._gateway.runners[entry.group].orders.set_points
                var = order.var if order.var or (Target.VAR, Source.OPTIMISER) in given else None
                (part,) = member.parts
                problems += [part.problem, *self._command(part, order.output_w, var)]
        return "; ".join(filter(None, problems))

    def _member(self, entry: MarketMember) -> Member:
        if entry.feeder_layer:
            return self._feeders[entry.feeder_layer].as_member()
        return Member((self._part(entry.group),))
