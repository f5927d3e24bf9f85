"""Members of kind `gateway`, which report the range that they have now."""

from collections.abc import Iterator

import numpy as np

from algorithms.arrays import Flags, Floats
from algorithms.cycle._observation import Observation
from algorithms.fleet import Fleet, Ratings, Room
from algorithms.sharing import Sharing
from algorithms.weights import Condition
from models.process import Reading

RESPONSE_S = 4.0  # a child's own cycle and its members' come before its answer


def children(fleet: Fleet) -> Flags:
    return fleet.storage & ~fleet.battery


def reports(fleet: Fleet, seen: Observation) -> Iterator[tuple[int, Reading]]:
    for i in np.flatnonzero(children(fleet) & seen.online).tolist():
        if reading := seen.states[i].reading:
            yield i, reading


def reported(room: Room, fleet: Fleet, seen: Observation, *, active: bool) -> Room:
    """The room, narrowed to each child's range. A child rests at its battery's baseline."""
    if not fleet.has_children:
        return room
    low, high, rest = room.low.copy(), room.high.copy(), room.forecast.copy()
    for i, reading in reports(fleet, seen):
        span = reading.w_range if active else reading.var_range
        if span is not None:
            low[i], high[i] = np.clip((span.low, span.high), low[i], high[i])
        baseline = reading.battery.baseline_w if active and reading.battery else 0.0
        rest[i] = min(max(baseline, low[i]), high[i])
    return Room(low, high, rest)


class AboutRest:
    """`Sharing`, in which a child moves from its baseline as storage does from zero."""

    def __init__(
        self, fleet: Fleet, ratings: Ratings, room: Room, weights: Floats, condition: Condition
    ) -> None:
        self._rest = rest = np.where(children(fleet), room.forecast, 0.0)
        room = Room(room.low - rest, room.high - rest, room.forecast - rest)
        self._sharing = Sharing(fleet, ratings, room, weights, condition)

    def share(self, total: float, low: Floats, high: Floats) -> Floats:
        rest = self._rest
        return self._sharing.share(total - float(rest.sum()), low - rest, high - rest) + rest
