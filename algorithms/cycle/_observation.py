"""A cycle's frozen input, and the same as arrays."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from algorithms.arrays import Flags, Floats
from models.orders import Orders
from models.process import DeviceState, Reading

_NOTHING = Reading(-np.inf)


@dataclass(frozen=True, slots=True)
class Snapshot:
    orders: Orders
    devices: Sequence[DeviceState]  # in the group's order
    period_s: float = 1.0
    forecasts: Mapping[str, float] = field(default_factory=dict)  # W by device name, magnitudes


@dataclass(frozen=True, slots=True)
class Observation:
    """NaN stands for what a device did not give."""

    states: Sequence[DeviceState]
    online: Flags
    faulty: Flags
    at: Floats
    w: Floats
    var: Floats
    on: Floats
    available_w: Floats
    soc: Floats
    volts_pu: Floats
    hertz: Floats
    w_step: Floats
    var_step: Floats

    @classmethod
    def of(cls, states: Sequence[DeviceState]) -> "Observation":
        nan = np.nan
        values: list[float] = []
        for state in states:
            r = state.reading or _NOTHING
            values += (
                state.online,
                bool(state.fault or r.alarm),
                r.at,
                nan if r.w is None else r.w,
                nan if r.var is None else r.var,
                nan if r.on is None else r.on,
                nan if r.available_w is None else r.available_w,
                nan if r.soc is None else r.soc,
                nan if r.volts_pu is None else r.volts_pu,
                nan if r.hertz is None else r.hertz,
                r.w_step,
                r.var_step,
            )
        online, faulty, *rest = np.array(values, dtype=np.float64).reshape(-1, 12).T.copy()
        return cls(tuple(states), online > 0, faulty > 0, *rest)

    def is_of(self, states: Sequence[DeviceState]) -> bool:
        return all(map(operator.is_, states, self.states))
