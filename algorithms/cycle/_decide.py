"""One cycle of one group."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from algorithms.arrays import Floats, or_else, steady
from algorithms.cycle import _capability as capability
from algorithms.cycle._batteries import proportional
from algorithms.cycle._children import children, reported
from algorithms.cycle._functions import native_functions, response
from algorithms.cycle._memory import Axis, Memory
from algorithms.cycle._metering import Meter, Metering, loading
from algorithms.cycle._observation import Snapshot
from algorithms.cycle._pricing import priced, takes_price
from algorithms.cycle._rating import Rating, within_bounds
from algorithms.cycle._split import Plan, Split
from algorithms.cycle._switches import Switches, operate, watch
from algorithms.cycle._tracking import NOISE, aiming, learn
from algorithms.fleet import Ratings, Room
from algorithms.weights import Condition
from models.feedback import Law
from models.functions import Functions
from models.group import Group, Quantity
from models.orders import SetPoint, Target
from models.process import DeviceCommand

_DISCONNECT_AFTER_S = 2.0  # for a device that goes on running through a stop
_STILL_RUNNING = 0.03  # of its rating


def decide(
    group: Group, snapshot: Snapshot, memory: Memory, now: float
) -> tuple[dict[str, DeviceCommand], Memory]:
    """The commands that changed, by device name. `now` is on the readings' monotonic clock."""
    decision = Decision(group, snapshot, memory, now)
    return decision.commands, decision.memory()


class Decision:
    """`decide` in two steps, so that the commands can leave before the memory is made."""

    def __init__(self, group: Group, snapshot: Snapshot, memory: Memory, now: float) -> None:
        assert memory.fleet.group is group, "a memory belongs to one group: see `regrouped`"
        self._cycle = cycle = _Cycle(snapshot, memory, now)
        fleet, seen, stopped = memory.fleet, cycle.seen, snapshot.orders.stopped
        w, var, wanted, switches = cycle.stop() if stopped else cycle.follow()
        self._w, self._var = w, var
        on, self._switches = operate(switches, wanted, fleet, seen, stopped, now)
        self._sent = sent = np.full((fleet.count, 4), np.nan)
        sent[:, 0], sent[:, 1] = on, w.aim
        if var:
            sent[:, 2] = var.aim
        self._functions = None
        if stopped:
            sent[fleet.stops, 3] = 1.0
        else:
            self._functions = native_functions(fleet, seen, w.aim, cycle.basis(w), sent[:, 2])
        self._pricing = memory.pricing
        if group.transformer.price_base is not None:
            given = snapshot.orders.in_force(Target.PRICE)
            market = given.value if given else None
            self._pricing = priced(
                memory.pricing, group.transformer, market, cycle.loading(), cycle.elapsed_s
            )
        self.commands = _changed_commands(memory, sent, self._functions, self._pricing.price)

    def memory(self) -> Memory:
        cycle = self._cycle
        var = self._var or cycle.var.idle(cycle.chosen)
        return replace(
            cycle.memory,
            w=cycle.remembered(cycle.w, self._w, Quantity.W),
            var=cycle.remembered(cycle.var, var, Quantity.VAR),
            switches=self._switches,
            sent=self._sent,
            functions=self._functions,
            outlook=cycle.outlook,
            at=cycle.now,
            stopped=cycle.snapshot.orders.stopped,
            resuming=False,
            thermostats=cycle.thermostats,
            loading=cycle.loading(),
            pricing=self._pricing,
            sent_price=self._pricing.price,
        )


class _Cycle:
    """The working values of one decision. Those that a command may not need wait until asked."""

    def __init__(self, snapshot: Snapshot, memory: Memory, now: float) -> None:
        self.snapshot, self.memory, self.now = snapshot, memory, now
        self.fleet = fleet = memory.fleet
        self.outlook = capability.look(fleet, snapshot, memory.outlook)
        self.seen = seen = self.outlook.seen
        self.w_room = self.outlook.w_room
        self.elapsed_s = snapshot.period_s if memory.at is None else now - memory.at
        self.switches = self.chosen = watch(memory.switches, fleet, seen, now)
        self.thermostats = memory.thermal.observe(seen, snapshot.period_s, now)
        self.w = self._split(memory.w, fleet.w, self.w_room, seen.w, seen.w_step)
        self.goals: dict[Quantity, float | None] = {}
        self.metering = {Quantity.W: memory.w.metering, Quantity.VAR: memory.var.metering}
        if fleet.group.feedback.meter:
            self.metering = {quantity: self._metering(quantity) for quantity in Quantity}

    @cached_property
    def steady_w(self) -> Floats:
        return steady(self.memory.w.steady_output, self.w.output, NOISE * self.fleet.w.size)

    @cached_property
    def var(self) -> Split:
        fleet, seen = self.fleet, self.seen
        room = capability.var_room(fleet, self.steady_w, self.steady_w)
        room = reported(room, fleet, seen, active=False)
        return self._split(self.memory.var, fleet.var, room, seen.var, seen.var_step)

    @cached_property
    def rating(self) -> Rating:
        backgrounds = (self.metering[quantity].background for quantity in Quantity)
        return Rating(self.fleet, self.w.output, self.var.output, *backgrounds)

    def follow(self) -> tuple[Plan, Plan | None, Floats, Switches]:
        """The plans, the state wanted of each switch (NaN for none), and the switches now.

        There is no plan for var while nobody commands it.
        """
        fleet = self.fleet
        w, self.chosen = self._active(self.w)
        var, both = None, self.chosen
        goal = self._var_goal()
        if goal is not None:
            var, both = self._reactive(goal, self.chosen, w, or_else(w.aim, self.steady_w))
        if goal is not None and fleet.group.first is Quantity.VAR and var and var.shortfall:
            var, both = self._reactive(goal, self.chosen, w, 0.0)
            most = capability.apparent_room(fleet, or_else(var.aim, 0.0))
            w, chosen = self._active(replace(self.w, room=capability.within(self.w_room, most)))
            if w.target is None:
                w = self._capped(w, most)
            both = replace(
                both,
                on=np.where(fleet.w.switched, chosen.on, both.on),
                wanted_since=np.where(fleet.w.switched, chosen.wanted_since, both.wanted_since),
            )
        if not fleet.has_switches:
            return w, var, np.full(fleet.count, np.nan), self.switches
        claimed = fleet.w.switched & (w.target is not None) & ~self.thermostats.blind
        claimed |= fleet.var.switched & (var is not None)
        claimed &= self.seen.online | ~np.isnan(self.switches.own)
        wanted = np.where(claimed, both.on, np.nan)
        return w, var, wanted, replace(self.switches, wanted_since=both.wanted_since)

    def stop(self) -> tuple[Plan, Plan, Floats, Switches]:
        """No timer, ramp or silence holds a stop back."""
        fleet, switches = self.fleet, self.switches
        # A device that cannot go as low as zero, or does not, is disconnected.
        off = fleet.switched | (fleet.min_w > 0) & ~fleet.storage
        if self.memory.stopped or self.memory.resuming:
            off |= ~np.isnan(switches.own) & ~switches.on
        plans = []
        for split in (self.w, self.var):
            ratings, tracking = split.ratings, split.tracking
            running = np.maximum(tracking.floor, -tracking.ceiling) > _STILL_RUNNING * ratings.size
            since = np.maximum(tracking.bounded_since, tracking.since)
            off |= running & (tracking.aim == 0) & (self.now - since >= _DISCONNECT_AFTER_S)
            aim = np.where(ratings.continuous & fleet.stops, 0.0, np.nan)
            expected = np.where(fleet.stops & self.seen.online, 0.0, split.output)
            plans.append(replace(split.idle(switches), aim=aim, expected=expected))
        off &= ~children(fleet)  # a child stops by itself, and its loads may run on
        return plans[0], plans[1], np.where(off & fleet.stops, 0.0, np.nan), switches

    def basis(self, w: Plan) -> Floats:
        """The active power that a power factor refers to."""
        return self.steady_w if w.target is None else w.expected

    def remembered(self, split: Split, plan: Plan, quantity: Quantity) -> Axis:
        hours = np.abs(split.output) / np.maximum(split.ratings.size, 1) * self.elapsed_s / 3600
        return Axis(
            aiming(split.tracking, plan.aim, self.seen.online, self.now),
            split.condition.full_load_hours + hours,
            self.steady_w if quantity is Quantity.W else split.output,
            self.goals.get(quantity),
            plan,
            plan.target,
            self.metering[quantity],
        )

    def loading(self) -> float | None:
        own = complex(self.w.output.sum(), self.var.output.sum())
        known = (self.seen.online & self.fleet.member).any()
        w, var = self.metering[Quantity.W], self.metering[Quantity.VAR]
        return loading(self.fleet, w, var, own if known else None)

    def _metering(self, quantity: Quantity) -> Metering:
        meter = Meter(self.fleet, self.seen, self.snapshot.period_s, self.now)
        if quantity is Quantity.VAR:
            own = float(self.var.output.sum())
            return meter.read(self.memory.var.metering, self.seen.var, own, self._given(Target.VAR))
        goal = self._given(Target.W, Target.W_LIMIT)
        return meter.read(self.memory.w.metering, self.seen.w, float(self.w.output.sum()), goal)

    def _given(self, *targets: Target) -> float | None:
        orders = self.snapshot.orders
        values = [given.value for given in map(orders.in_force, targets) if given]
        return min(values) if values and not orders.stopped else None

    def _own(self, quantity: Quantity, goal: float, split: Split) -> float:
        """A meter's set-point as the members' own. Until the meter is read, they stay put."""
        metering = self.metering[quantity]
        if self.fleet.group.feedback.regulates and metering.control is None:
            return float(split.output.sum())
        return goal + metering.correction

    def _split(
        self, axis: Axis, ratings: Ratings, room: Room, measured: Floats, step: Floats
    ) -> Split:
        fleet, seen = self.fleet, self.seen
        added = response(fleet, ratings, seen)
        tracking, period_s = axis.tracking, self.snapshot.period_s
        if self.outlook is not self.memory.outlook:
            at = np.where(seen.online, seen.at, -np.inf)
            own = measured - np.where(np.isnan(tracking.aim), 0.0, added.by_device)
            tracking = learn(tracking, fleet, ratings, room, own, at, step, period_s)
        output = np.where(fleet.member, measured, 0.0)
        if not seen.online.all() or np.isnan(output).any():
            guess = or_else(tracking.aim, room.forecast * self.switches.on)
            output = or_else(output, np.where(np.isfinite(seen.at) & (ratings.size > 0), guess, 0))
            commanded = ~np.isnan(tracking.aim) | ~np.isnan(self.switches.own) & ratings.switched
            lapsed = ~seen.online & np.isfinite(seen.at) & (self.now - seen.at > fleet.revert_s)
            reverted = capability.reverted_w(fleet, room) if ratings is fleet.w else 0.0
            output = np.where(lapsed & commanded & (not self.memory.stopped), reverted, output)
        return Split(
            fleet,
            ratings,
            room,
            tracking,
            self.memory.weights,
            Condition(seen.soc, axis.full_load_hours),
            seen.online,
            output,
            step,
            added,
            min(self.elapsed_s, period_s),
            self.now,
            self.thermostats,
        )

    def _active(self, split: Split) -> tuple[Plan, Switches]:
        orders, care = self.snapshot.orders, self.fleet.group.care
        set_point, limit = orders.in_force(Target.W), orders.in_force(Target.W_LIMIT)
        goal = self._goal(Quantity.W, set_point, care.dead_band_w)
        if limit:
            goal = limit.value if goal is None else min(goal, limit.value)
        if self.fleet.group.transformer.rated_va is not None:
            var_goal = self._given(Target.VAR)
            if var_goal is not None:
                var_goal = self._own(Quantity.VAR, var_goal, self.var)
            split = replace(split, bounds=self.rating.w_bounds(var_goal))
        if goal is None:
            return replace(split.idle(self.switches), bounds=split.bounds), self.switches
        goal = self._own(Quantity.W, goal, split)
        target = self._ramped(self.memory.w, split, goal, care.ramp_w)
        running = self.memory.w.target is not None or self.memory.resuming
        if self.memory.resuming:
            split = replace(split, tracking=split.as_if_commanded(target, self.switches))
            self.w = replace(self.w, tracking=split.tracking)
        aim = target
        if set_point and self.fleet.group.feedback.law is Law.PROPORTIONAL:
            idle = split.idle(self.switches)
            pins, aim = proportional(split, self.seen, idle, split.bounds.clip(target))
            split = replace(split, pins=pins)
        return within_bounds(split, target, aim, self.switches, running, is_limit=not set_point)

    def _var_goal(self) -> float | None:
        set_point = self.snapshot.orders.in_force(Target.VAR)
        return self._goal(Quantity.VAR, set_point, self.fleet.group.care.dead_band_var)

    def _reactive(
        self, goal: float, switches: Switches, w: Plan, beside_w: Floats | float
    ) -> tuple[Plan, Switches]:
        room = capability.var_room(self.fleet, self.basis(w), beside_w)
        room = reported(room, self.fleet, self.seen, active=False)
        split = replace(self.var, room=room, bounds=self.rating.var_bounds(w))
        goal = self._own(Quantity.VAR, goal, split)
        target = self._ramped(self.memory.var, split, goal, self.fleet.group.care.ramp_var)
        running = self.memory.var.target is not None or self.memory.resuming
        return within_bounds(split, target, target, switches, running)

    def _capped(self, idle: Plan, most: Floats) -> Plan:
        """Nobody commands active power, but sun and wind must leave room for the var."""
        capped = self.fleet.renewable & self.fleet.w.continuous & (most < self.fleet.w.high)
        expected = np.where(capped, np.minimum(idle.expected, most), idle.expected)
        return replace(idle, aim=np.where(capped, most, np.nan), expected=expected)

    def _goal(self, quantity: Quantity, given: SetPoint | None, dead_band: float) -> float | None:
        command = given.value if given else None
        held = (self.memory.w if quantity is Quantity.W else self.memory.var).goal
        if command is not None and held is not None and abs(command - held) <= dead_band:
            command = held
        self.goals[quantity] = command
        return command

    def _ramped(self, axis: Axis, split: Split, goal: float, ramp: float | None) -> float:
        if ramp is None:
            return goal
        # The ramp starts from what the group can do, or it would first run through thin air.
        start = float(split.output.sum())
        if axis.target is not None:
            start = axis.target
            if plan := axis.plan:
                start = min(max(start, float(plan.low.sum())), float(plan.high.sum()))
        return start + math.copysign(min(abs(goal - start), ramp * split.elapsed_s), goal - start)


def _changed_commands(
    memory: Memory, sent: Floats, functions: list[Functions | None] | None, price: float | None
) -> dict[str, DeviceCommand]:
    before, devices = memory.sent, memory.fleet.group.devices
    changed = ((np.abs(sent - before) > 1e-6) | (np.isnan(sent) != np.isnan(before))).any(axis=1)
    none = [None] * len(devices)
    if functions or memory.functions:
        changed |= [
            a != b for a, b in zip(functions or none, memory.functions or none, strict=True)
        ]
    if price != memory.sent_price:
        changed |= memory.fleet.flags(takes_price)
    functions_of = functions or none
    return {  # NaN alone is unlike itself
        devices[i].name: DeviceCommand(
            None if on != on else on > 0,
            None if w != w else w + 0.0,  # never a negative zero
            None if var != var else var + 0.0,
            stop > 0,
            functions_of[i],
            price if price is not None and takes_price(devices[i]) else None,
        )
        for i, (on, w, var, stop) in zip(
            changed.nonzero()[0].tolist(), sent[changed].tolist(), strict=True
        )
    }
