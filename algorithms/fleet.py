"""A group's settings as arrays, so that a cycle costs little more for 1,000 devices than for 10."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Flags, Floats
from models.device import Device, Kind
from models.group import Group, Quantity

__all__ = ["Fleet", "Ratings", "Room"]


@dataclass(frozen=True, slots=True)
class Room:
    """What each device can do in one quantity, with the generator sign."""

    low: Floats
    high: Floats
    forecast: Floats  # where it would be if left alone


@dataclass(frozen=True, slots=True)
class Ratings:
    """The nameplates in one quantity."""

    quantity: Quantity
    low: Floats
    high: Floats
    size: Floats  # the larger magnitude of the two
    ramp: Floats  # a second; infinite if there is no limit
    continuous: Flags  # takes a value in this quantity
    switched: Flags  # gives this quantity by being on


class Fleet:
    """Built once for a group, and never changed."""

    def __init__(self, group: Group) -> None:
        self.group = group
        self.count = len(group.devices)
        self.renewable = self.flags(lambda d: d.kind.is_renewable)
        self.storage = self.flags(lambda d: d.kind in (Kind.STORAGE, Kind.GATEWAY))
        self.battery = self.flags(lambda d: d.kind is Kind.STORAGE)
        self.fuel = self.flags(lambda d: d.kind is Kind.GENERATOR)
        self.load = self.flags(lambda d: d.kind.is_load)
        self.member = self.flags(lambda d: d.kind is not Kind.METER)
        self.switched = self.flags(lambda d: d.is_switched) & self.member
        self.stops = self.member & (~self.load | self.flags(lambda d: d.trip_on_stop))
        # Many groups have none of these, and their cycles skip the work.
        self.has_switches = bool(self.switched.any())
        self.has_children = bool((self.storage & ~self.battery).any())
        self.has_ramps = any(d.ramp_w is not None or d.ramp_var is not None for d in group.devices)
        self.va = self.floats(lambda d: d.va_limit)
        self.min_w = self.floats(lambda d: d.min_w)
        self.cost = self.floats(lambda d: d.cost)
        self.capacity_wh = self.floats(lambda d: d.capacity_wh, 0.0)
        self.soc_min = self.floats(lambda d: d.soc_min)
        self.soc_max = self.floats(lambda d: d.soc_max)
        self.min_on_s = self.floats(lambda d: d.min_on_s)
        self.min_off_s = self.floats(lambda d: max(d.min_off_s, d.discharge_s))
        self.max_operations = self.floats(lambda d: d.max_operations, np.inf)
        self.response_s = self.floats(lambda d: d.response_s)
        self.revert_s = self.floats(lambda d: d.link.revert_s, np.inf)
        self.revert_w = self.floats(lambda d: d.link.revert_w)
        self.available_w = self.floats(lambda d: d.available_w, np.inf)
        self.rank = np.unique(self.floats(lambda d: d.priority, np.inf), return_inverse=True)[1]
        self.w = self._ratings(Quantity.W)
        self.var = self._ratings(Quantity.VAR)

    def floats(self, value: Callable[[Device], float | None], absent: float = np.nan) -> Floats:
        values = map(value, self.group.devices)
        return np.array([absent if v is None else v for v in values], dtype=np.float64)

    def flags(self, test: Callable[[Device], bool]) -> Flags:
        return np.array([test(device) for device in self.group.devices], dtype=np.bool_)

    def _ratings(self, quantity: Quantity) -> Ratings:
        active = quantity is Quantity.W
        low = self.floats(lambda d: (d.w_span if active else d.var_span).low)
        high = self.floats(lambda d: (d.w_span if active else d.var_span).high)
        size = np.maximum(high, -low)
        ramp = self.floats(lambda d: d.ramp_w if active else d.ramp_var, np.inf)
        able = size > 0
        return Ratings(quantity, low, high, size, ramp, able & ~self.switched, able & self.switched)
