"""What has been written to a device, and so what is left to write. No I/O and no clock."""

import math

from adapters._field.goals import Goal, Writes
from adapters._field.values import Raw, state_of
from models.link import Link
from models.point_map import Point

_REFRESHES = 3  # in one reversion time, so that one may be lost


class Ledger:
    def __init__(self, link: Link, raw: Raw) -> None:
        self.rewrite_enable = link.rewrite_enable
        self.doubts = 0  # how often it has forgotten
        self._raw = raw
        self._refresh_s = (link.revert_s or 0) / _REFRESHES
        self._acknowledged: Writes = {}  # stands in for points that do not read back
        self._sent: Writes = {}  # may yet take effect, whatever the device shows so far
        self._rounded: dict[Point, tuple[float, float]] = {}  # as written, as the device kept it
        self._written_at: dict[str, float] = {}

    def note_sent(self, changes: Writes) -> None:
        for point in changes:
            self._acknowledged.pop(point, None)
        self._sent.update(changes)

    def note_acknowledged(self, changes: Writes) -> None:
        self._acknowledged.update(changes)

    def note_refreshed(self, goal: Goal, now: float) -> None:
        self._written_at[goal.name] = now

    def forget(self) -> None:
        """The device may have restarted: what cannot be read back must be written again."""
        self.doubts += 1
        self._acknowledged.clear()
        self._written_at.clear()

    def insist(self, point: Point) -> None:
        """Has a point written once more, though it holds its value."""
        self._sent[point] = math.nan

    def refresh_at(self, goal: Goal) -> float:
        return self._written_at.get(goal.name, -math.inf) + self._refresh_s

    def differences(self, goal: Goal) -> Writes:
        changes = {}
        for point, wanted in goal.writes.items():
            found = self._found(point)
            held = found == wanted or self._rounded.get(point) == (wanted, found)
            if not held or self._sent.get(point, wanted) != wanted:
                changes[point] = wanted
        return changes

    def work(self, goal: Goal, now: float) -> Writes:
        """What to write for a goal, which is often nothing."""
        changes = self.differences(goal)
        refresh = goal.reverts and now >= self.refresh_at(goal)
        if not (changes or refresh):
            return changes
        if goal.steps:
            return goal.steps
        if len(changes) == 1 and not goal.reverts:
            if goal.value in changes and not self.rewrite_enable:
                return changes
            if goal.enable in changes and goal.value and self._raw.get(goal.value) is not None:
                return changes
        # Devices take up a new mode or timer when the value or its enable is written.
        again = (goal.value, goal.enable)
        return {point: n for point, n in goal.writes.items() if point in changes or point in again}

    def accept_rounding(self, goal: Goal) -> None:
        """A device that keeps a coarser value than it is sent must not be written for ever."""
        if goal.value and self._acknowledged.get(goal.value) == (wanted := goal.writes[goal.value]):
            found = self._found(goal.value)
            if found is not None and 0 < abs(found - wanted) <= goal.slack:
                self._rounded[goal.value] = (wanted, found)

    def _found(self, point: Point) -> float | None:
        if point.status:
            if (state := state_of(point.status, self._raw)) is not None:
                return point.on if state else point.off
        elif (number := self._raw.get(point)) is not None and not point.write_only:
            return number
        return self._acknowledged.get(point)
