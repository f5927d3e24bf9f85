"""The layers as a worker process runs them. Prices and profiles are read anew for each plan."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from adapters.opendss import OpenDssFeeder
from algorithms.feeder import Equipment, FeederPlanner
from algorithms.market import MarketPlanner, scenarios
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
from gateway.planning.inputs import Profile, read_grid, read_prices
from models.device import Span
from models.feeder import Complexes, Floats, Flow, Forecast, PlanningError, Positions, Resource
from models.market import Bank, MarketFeeder, Outlook, Position
from models.planning import FeederLayer, MarketLayer, MarketMember

_STALE_PRICES_S = 7200.0
_MOST_LOAD = 3.0  # times the file's: beyond it the meter or the model is wrong


class _Feeder(OpenDssFeeder):
    """Adds the var that groups give and the plan does not set."""

    held: Complexes | complex = 0j

    def solve(self, positions: Positions, va: Complexes, load: float) -> Flow:
        return super().solve(positions, va + self.held, load)

    def settle(self, va: Complexes, load: float) -> Positions:
        return super().settle(va + self.held, load)


def _by_resource(by_part: Sequence[complex]) -> Complexes:
    """A part's two resources are at one bus, so either can carry its power."""
    return np.array([va for whole in by_part for va in (whole, 0)], dtype=complex)


class FeederSolver:
    def __init__(self, layer: FeederLayer, scd: str, time_zone: str) -> None:
        self._layer, self._scd, self._time_zone = layer, scd, time_zone
        self._model: tuple[_Feeder, FeederPlanner] | None = None

    def __call__(self, request: FeederRequest) -> FeederAnswer:
        layer, resources = self._layer, self._resources(request.parts)
        if self._model is None:
            feeder = _Feeder(Path(layer.feeder_file), resources)
            self._model = feeder, FeederPlanner(feeder, resources, layer.options)
        feeder, planner = self._model
        feeder.held = _by_resource(
            [0 if p.sets_var else 1j * p.measured_va.imag for p in request.parts]
        )
        profile = Profile(layer.profile_file, self._time_zone, [])
        times = [request.now + step * layer.period_s for step in range(layer.steps)]
        load = np.array(profile.factors("load", times))
        level, load_va = self._present_load(feeder, request, float(load[0]))
        load = level * load / load[0] if load[0] else load + level

        head_w = self._target(request, profile, times)
        steady = (1.0,) * len(times)  # minutes ahead, the best guess at the sun is the present
        forecast = Forecast(head_w or steady, tuple(load), steady, layer.period_s, request.var)
        set_points: tuple[complex, ...] = ()
        problem = ""
        if head_w:
            plan = planner.plan(resources, forecast, Equipment.OWN_CONTROLS)
            va = np.array(plan.steps[0].w) + 1j * np.array(plan.steps[0].var)
            if plan.violated:
                problem = f"no plan keeps the {'; '.join(map(str, plan.violated))}"
            else:
                set_points = tuple(va.reshape(-1, 2).sum(axis=1).tolist())
                if not plan.reached:
                    problem = f"its target is out of reach: {'; '.join(map(str, plan.binding))}"
        flexibility = planner.flexibility(resources, forecast) if request.traded else None
        return FeederAnswer(FeederReport(load_va, flexibility), set_points, problem)

    def _resources(self, parts: Sequence[Part]) -> list[Resource]:
        return [
            replace(resource, bus=entry.bus, file=self._scd, line=entry.line)
            for part, entry in zip(parts, self._layer.groups, strict=True)
            for resource in (part.sun, part.store)
        ]

    def _target(
        self, request: FeederRequest, profile: Profile, times: list[float]
    ) -> tuple[float, ...]:
        if request.head_w is not None:
            return (request.head_w,) * len(times)
        if profile.has("head_kw"):
            return profile.head_w(times)
        if self._layer.head_w is not None:
            return (self._layer.head_w,) * len(times)
        if not request.traded:
            raise PlanningError(f"{self._layer.profile_file} has no column head_kw")
        return ()

    def _present_load(
        self, feeder: _Feeder, request: FeederRequest, level: float
    ) -> tuple[float, complex]:
        """The multiple of the file's loads that explains the meter, and what they then draw."""
        va = _by_resource([part.measured_va for part in request.parts]) - feeder.held
        per_level = float(feeder.layout.loads.va.real.sum())
        for _ in range(12):
            head = feeder.solve(feeder.settle(va, level), va, level).head_va
            if request.measured_head_w is None or per_level <= 0:
                break
            change = (request.measured_head_w - head.real) / per_level
            if not 0 <= level + change <= _MOST_LOAD:
                drawn = request.measured_head_w / 1e3
                raise PlanningError(f"no load on the feeder explains the meter's {drawn:.0f} kW")
            if abs(change) < 1e-4:
                break
            level += change
        return level, head + complex(va.sum())


class MarketSolver:
    def __init__(self, layer: MarketLayer, time_zone: str) -> None:
        self._layer, self._time_zone = layer, time_zone
        ratings: dict[str, float] = {}
        for member in layer.members:
            bank, rating = member.attachment.bank or member.key, member.attachment.bank_va
            ratings[bank] = rating or ratings.get(bank, math.inf)
        banks = tuple(Bank(name, rating) for name, rating in ratings.items())
        self._planner = MarketPlanner(read_grid(banks, layer.grid, []), layer.options)

    def __call__(self, request: MarketRequest) -> MarketAnswer:
        layer, options, now = self._layer, self._layer.options, request.slot_start
        prices = read_prices(layer.prices_file, layer.zone, self._time_zone, [])
        lately = np.array([now - _STALE_PRICES_S])
        known = [s.mean(lately, _STALE_PRICES_S + 1) for s in (prices.day_ahead, prices.real_time)]
        if np.isnan(known).all():
            raise PlanningError(f"{layer.prices_file} has no price for the last two hours")
        profile = Profile(layer.profile_file, self._time_zone, [])
        times = [now + slot * options.slot_s for slot in range(options.slots)]
        load = np.array(profile.factors("load", times))
        sun = np.array(profile.factors("sun", times)) if profile.has("sun") else None
        described = [
            _describe(entry, member, load, sun)
            for entry, member in zip(layer.members, request.members, strict=True)
        ]
        feeders, loads, suns = zip(*described, strict=True)
        plan = self._planner.plan(
            feeders,
            Outlook(now, np.array(loads), np.array(suns)),
            scenarios(prices, now, options.slots, options.slot_s, options.scenarios),
            Position(request.offers_w, request.peak_w),
        )
        if plan.violated:
            raise PlanningError(f"no plan keeps the {'; '.join(plan.violated)}")
        references = tuple(
            Reference(s.head_w, s.solar_w + s.storage_w + _unplanned_w(member), s.var)
            for s, member in zip(plan.schedules, request.members, strict=True)
        )
        return MarketAnswer(references, plan.import_w, plan.reserve_offer_w)


def _unplanned_w(member: Member) -> float:
    """What its groups give with the sun curtailed and the batteries at rest."""
    return sum(part.sun.w.low + part.store.baseline_w for part in member.parts)


def _describe(
    entry: MarketMember, member: Member, load: Floats, sun: Floats | None
) -> tuple[MarketFeeder, Floats, Floats]:
    """A feeder of 1 W of load and of sun, so that its profiles are in watts."""
    at, stores = entry.attachment, [part.store for part in member.parts]
    if member.load_va is None:
        drawn = complex(at.load_w, at.load_var) * load
    else:
        drawn = member.load_va * (load / load[0] if load[0] else np.ones(len(load)))
    load_w = drawn.real - _unplanned_w(member)
    sun_w = np.full(len(load), sum(part.sun.w.high - part.sun.w.low for part in member.parts))
    rated_sun_w = sum(part.rated_sun_w for part in member.parts)
    if sun is not None and rated_sun_w:  # a child gateway does not say how much of it is PV
        sun_w[1:] = sun[1:] * rated_sun_w
    inverters_va = sum(part.sun.rated_va for part in member.parts)
    feeder = MarketFeeder(
        entry.key,
        at.bank or entry.key,
        load_w=1.0,
        load_var=drawn[0].imag / load_w[0] if load_w[0] else 0.0,
        solar_w=1.0,
        solar_va=max(inverters_va, sun_w.max()),
        solar_var=sum(part.sun.rated_var for part in member.parts),
        storage_w=Span(
            sum(store.w.low - store.baseline_w for store in stores),
            sum(store.w.high - store.baseline_w for store in stores),
        ),
        energy_wh=sum(store.energy_wh - store.energy_limits_wh.low for store in stores),
        capacity_wh=sum(s.energy_limits_wh.high - s.energy_limits_wh.low for s in stores),
    )
    if member.head_w is not None:
        feeder = feeder.within(member.head_w, load_w[0], sun_w[0])
    return feeder, load_w, sun_w
