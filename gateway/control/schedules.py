"""Runs the FSCH nodes of each group."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import tzinfo
from enum import IntEnum

from algorithms.schedules import Recurrence, Run, Schedule, prevailing
from gateway.control.settings import Settings
from gateway.image import Image
from gateway.runner import Runner
from models.binding import Point, ScheduleNode
from models.ied import Scalar
from models.orders import Refusal, Target
from models.site import Site

__all__ = ["Schedules"]

_SECONDS = {4: 1, 84: 3600, 85: 60}  # by SIUnit
_HOUR, _DAY, _WEEK = range(3)  # of occPer
_SETTINGS = ("SchdPrio.setVal", "NumEntr.setVal", "SchdIntv.setVal", "SchdReuse.setVal")


class _State(IntEnum):
    NOT_READY = 1
    START_TIME_REQUIRED = 2
    READY = 3
    RUNNING = 4


class _Error(IntEnum):
    NONE = 1
    NUMBER_OF_ENTRIES = 2
    INTERVAL = 3
    VALUES = 4
    START_TIME = 6


class Schedules:
    """A schedule is enabled while its `EnaReq.stVal` is true, in the SCL or by a control."""

    def __init__(
        self,
        site: Site,
        runners: Mapping[str, Runner],
        image: Image,
        settings: Settings,
        zone: tzinfo,
    ) -> None:
        self._ied, self._runners, self._image = site.ied, runners, image
        self._settings, self._zone = settings, zone
        self._nodes = {
            node.reference: (group, node)
            for group, nodes in site.bindings.schedules.items()
            for node in nodes
        }
        self._enabled: dict[str, Schedule] = {}
        self._states: dict[str, _State] = {}
        self.problems: dict[str, str] = {}  # by group
        for reference, (group, _) in self._nodes.items():
            ready = image.number(f"{reference}.SchdSt.stVal") >= _State.READY
            if image.number(f"{reference}.EnaReq.stVal", ready) and not self._load(reference):
                self.problems[group] = f"the schedule {reference} is enabled but cannot run"
        self._quiet: set[str] = set()  # the groups with no schedule to show

    def group_of(self, reference: str) -> str | None:
        found = self._nodes.get(reference.partition(".")[0])
        return found[0] if found else None

    def writable(self) -> Iterator[str]:
        for reference, (_, node) in self._nodes.items():
            yield from (
                f"{entry.reference}.{entry.values[0][0].split('.')[0]}" for entry in node.entries
            )
            optional = [f"{reference}.{path}" for path in _SETTINGS]
            optional += [f"{start}.setTm" for start in node.starts]
            yield from (leaf for leaf in optional if leaf in self._image.types)
            yield from (f"{s}.setCal" for s in node.starts if f"{s}.setCal.hr" in self._image.types)

    def write(self, reference: str, values: Mapping[str, Scalar]) -> Refusal | None:
        """An enabled schedule takes only a new start or priority, so it never runs half written."""
        name, _, data = reference.partition(".")
        if not values or not all(
            isinstance(v, int | float) and math.isfinite(v) for v in values.values()
        ):
            return Refusal.NOT_FINITE
        changes = {f"{reference}.{path}": value for path, value in values.items()}
        if self._states.get(name) is _State.NOT_READY:  # it may have run out, and must not revive
            changes[f"{name}.EnaReq.stVal"] = False
        elif name in self._enabled and not data.startswith(("StrTm", "SchdPrio")):
            return Refusal.MODE
        if not self._settings.change(changes):
            return Refusal.NOT_STORED
        if self._states.get(name) is _State.NOT_READY:
            self._enabled.pop(name, None)
        elif name in self._enabled:
            self._load(name)
        return None

    def refusal_to_enable(self, reference: str, now: float) -> Refusal | None:
        found = self._read(reference)
        if isinstance(found, Schedule) and not (found.run(now) or found.next_start(now)):
            found = _Error.START_TIME
        error = found if isinstance(found, _Error) else _Error.NONE
        self._image.show_status(f"{reference}.SchdEnaErr", error)
        return None if error is _Error.NONE else Refusal.INCONSISTENT

    def enable(self, reference: str, enabled: bool) -> Refusal | None:
        if not self._settings.change({f"{reference}.EnaReq.stVal": enabled}):
            return Refusal.NOT_STORED
        self._enabled.pop(reference, None)
        self.problems.pop(self._nodes[reference][0], None)
        self._states.pop(reference, None)
        self._quiet.clear()
        if enabled:
            self._load(reference)
        return None

    def values(self, group: str, now: float) -> dict[Target, float]:
        """What the group's schedules ask for now. Shows their state on the way."""
        if group in self._quiet:
            return {}
        runs: dict[Target, dict[Run, ScheduleNode]] = defaultdict(dict)
        nodes = [node for owner, node in self._nodes.values() if owner == group]
        for node in nodes:
            if (run := self._advance(node, now)) and node.input.target:
                runs[node.input.target][run] = node
        winners = {t: (run, runs[t][run]) for t in runs if (run := prevailing(runs[t]))}
        for node in {node.controller: node for node in nodes}.values():
            won = next(
                (pair for pair in winners.values() if pair[1].controller == node.controller), None
            )
            self._show(node.controller_shown, won[0].value if won else None)
            inst, _, name = won[1].reference.partition("/") if won else ("", "", "")
            active = f"{self._ied.domain(inst)}/{name}" if won else None
            self._image.show_status(f"{node.controller}.ActSchdRef", active)
        if not any(node.reference in self._enabled for node in nodes):
            self._quiet.add(group)
        return {target: run.value for target, (run, _) in winners.items()}

    def _advance(self, node: ScheduleNode, now: float) -> Run | None:
        reference, image = node.reference, self._image
        schedule = self._enabled.get(reference)
        run, upcoming = (schedule.run(now), schedule.next_start(now)) if schedule else (None, None)
        state = _State.RUNNING if run else _State.READY if upcoming else _State.NOT_READY
        if schedule and state is _State.NOT_READY:
            # It stays enabled in the store: were the clock wrong just now, it would run again.
            reused = image.number(f"{reference}.SchdReuse.setVal")
            state = _State.START_TIME_REQUIRED if reused else state
        self._states[reference] = state
        for name, value in {
            "SchdSt": state,
            "SchdEntr": run.entry if run else 0,
            "ActStrTm": run.start if run else None,
            "NxtStrTm": upcoming,
        }.items():
            image.show_status(f"{reference}.{name}", value)
        self._show(node.shown, run.value if run else None)
        return run

    def _show(self, points: tuple[Point, ...], value: float | None) -> None:
        for point in points:
            self._image.show(point, value)

    def _load(self, reference: str) -> bool:
        found = self._read(reference)
        self._enabled.pop(reference, None)
        if isinstance(found, Schedule):
            self._enabled[reference] = found
        error = found if isinstance(found, _Error) else _Error.NONE
        self._image.show_status(f"{reference}.SchdEnaErr", error)
        return error is _Error.NONE

    def _read(self, reference: str) -> Schedule | _Error:
        (group, node), number = self._nodes[reference], self._image.number
        count = int(number(f"{reference}.NumEntr.setVal"))
        if not 1 <= count <= len(node.entries):
            return _Error.NUMBER_OF_ENTRIES
        unit = _SECONDS.get(int(number(f"{reference}.SchdIntv.units.SIUnit", 4)), 1)
        unit *= 10 ** int(number(f"{reference}.SchdIntv.units.multiplier"))
        if (interval_s := number(f"{reference}.SchdIntv.setVal") * unit) <= 0:
            return _Error.INTERVAL
        span = self._runners[group].range_of(node.input.target)
        values = tuple(map(self._value, node.entries[:count]))
        if not all(abs(span.clip(value) - value) <= 2e-7 * abs(value) for value in values):
            return _Error.VALUES
        starts = []
        for start in node.starts:
            try:
                first, recurrence = number(f"{start}.setTm"), self._recurrence(f"{start}.setCal")
            except ValueError:
                return _Error.START_TIME
            if first or recurrence:
                starts.append((first, recurrence))
        priority = int(number(f"{reference}.SchdPrio.setVal"))
        return Schedule(priority, interval_s, values, tuple(starts))

    def _value(self, entry: Point) -> float:
        """NaN for one that was never given."""
        raws = [
            (self._image.number(f"{entry.reference}.{p}", math.nan), s) for p, s in entry.values
        ]
        given = [(raw, scaling) for raw, scaling in raws if not math.isnan(raw)]
        raw, scaling = next((pair for pair in given if pair[0]), given[0] if given else raws[0])
        return scaling.from_raw(raw)

    def _recurrence(self, calendar: str) -> Recurrence | None:
        period, weekday, hour, minute = (
            int(self._image.number(f"{calendar}.{name}"))
            for name in ("occPer", "weekDay", "hr", "mn")
        )
        if not (period or minute):  # all zero is the calendar that nobody has set
            return None
        if period not in (_HOUR, _DAY, _WEEK) or hour > 23 or minute > 59:
            raise ValueError(calendar)
        if period == _WEEK and not 1 <= weekday <= 7:
            raise ValueError(calendar)
        return Recurrence(
            self._zone,
            minute,
            None if period == _HOUR else hour,
            weekday if period == _WEEK else None,
        )
