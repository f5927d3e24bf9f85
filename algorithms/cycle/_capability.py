"""What each device can do now, and what it is taken to be doing."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Floats, clip, or_else, steady
from algorithms.cycle._children import reported
from algorithms.cycle._functions import var_cap, w_cap
from algorithms.cycle._observation import Observation, Snapshot
from algorithms.cycle._tracking import NOISE
from algorithms.fleet import Fleet, Room

_CYCLES_AHEAD = 3  # storage tapers so that it stays within its limits until its next reading


@dataclass(frozen=True, slots=True)
class Outlook:
    """What follows from a snapshot's readings and forecasts, whatever its orders."""

    seen: Observation
    forecasts: Mapping[str, float]
    period_s: float
    available_w: Floats
    w_room: Room


def look(fleet: Fleet, snapshot: Snapshot, last: Outlook | None) -> Outlook:
    """`last` itself if nothing is new, as for a command that comes between two polls."""
    forecasts, period_s = dict(snapshot.forecasts), snapshot.period_s
    same = last and (last.forecasts, last.period_s) == (forecasts, period_s)
    if last and same and last.seen.is_of(snapshot.devices):
        return last
    seen = Observation.of(snapshot.devices)
    available_w = np.abs(seen.available_w)
    if last:
        available_w = steady(last.available_w, available_w, NOISE * fleet.w.size)
    room = _w_room(fleet, seen, available_w, forecasts, period_s)
    return Outlook(seen, forecasts, period_s, available_w, reported(room, fleet, seen, active=True))


def _w_room(
    fleet: Fleet,
    seen: Observation,
    available: Floats,
    forecasts: Mapping[str, float],
    period_s: float,
) -> Room:
    """`available` is what devices report. A forecast only weighs: the sun may do better."""
    expected = fleet.available_w
    if forecasts:
        expected = or_else(fleet.floats(lambda d: forecasts.get(d.name)), expected)
    most = np.fmin(available, fleet.w.size)
    forecast = np.minimum(or_else(available, expected), fleet.w.size)
    least = np.minimum(fleet.min_w, most)
    high = np.minimum(np.minimum(most, fleet.w.high), w_cap(fleet, seen))
    low = np.where(fleet.storage, fleet.w.low, np.minimum(least, high))
    if fleet.battery.any():
        full_swing = np.where(fleet.capacity_wh > 0, fleet.capacity_wh * 3600, 1e30)
        full_swing = np.where(fleet.battery, full_swing / (_CYCLES_AHEAD * period_s), np.nan)
        high = np.fmin(high, np.maximum(seen.soc - fleet.soc_min, 0) * full_swing)
        low = np.fmax(low, np.minimum(seen.soc - fleet.soc_max, 0) * full_swing)
    return Room(
        np.where(fleet.load, -most, low),
        np.where(fleet.load, -least, high),
        np.where(fleet.load, -forecast, np.where(fleet.storage, 0.0, forecast)),
    )


def var_room(fleet: Fleet, w: Floats, beside_w: Floats | float) -> Room:
    """`w` is the expected active power; `beside_w` is what the apparent rating must also carry."""
    most = np.minimum(apparent_room(fleet, beside_w), var_cap(fleet, w))
    low, high = np.maximum(fleet.var.low, -most), np.minimum(fleet.var.high, most)
    return Room(low, high, np.where(fleet.switched, low + high, 0.0))


def apparent_room(fleet: Fleet, other: Floats | float) -> Floats:
    room: Floats = np.sqrt(np.maximum(fleet.va**2 - np.square(other), 0.0))
    return room


def within(room: Room, most: Floats) -> Room:
    return Room(clip(room.low, -most, most), clip(room.high, -most, most), room.forecast)


def reverted_w(fleet: Fleet, room: Room) -> Floats:
    """What a device gives once its reversion timer has run out."""
    safe = np.where(fleet.load, -fleet.revert_w, fleet.revert_w)
    return or_else(np.where(fleet.switched, np.nan, safe), room.forecast)
