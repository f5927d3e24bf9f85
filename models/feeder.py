"""A distribution feeder as the feeder layer sees it, and the plan made for it.

Resources have the generator sign. The head node is the exception: as in a power flow report, its
power is what the feeder draws.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from models.device import Span

__all__ = [
    "Complexes",
    "FeederPlan",
    "Flexibility",
    "Floats",
    "Flow",
    "Forecast",
    "Layout",
    "Limit",
    "LimitKind",
    "Loads",
    "Mask",
    "Network",
    "PlanningError",
    "Positions",
    "PowerFlow",
    "Probe",
    "Regulator",
    "Resource",
    "Step",
]

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Sparse = Any  # a scipy.sparse array; scipy comes only with the extra


class PlanningError(Exception):
    """A solver or a power flow gave no answer."""


@dataclass(frozen=True, slots=True)
class Resource:
    """A PV inverter, or a real or virtual battery, at a bus."""

    name: str
    bus: str  # as OpenDSS writes it: "83.3", "701.1.2", "675"
    is_solar: bool
    w: Span  # for PV, from zero to what is available now
    rated_va: float
    rated_var: float
    energy_wh: float = 0.0
    energy_limits_wh: Span = Span()  # noqa: RUF009 (frozen)
    leak_per_s: float = 0.0  # a virtual battery's dissipation
    baseline_w: float = 0.0  # and the power at which it neither charges nor discharges
    file: str = ""
    line: int = 0


@dataclass(frozen=True, slots=True)
class Forecast:
    """One value a step."""

    head_w: tuple[float, ...]  # the target
    load: tuple[float, ...]  # multiplies the file's loads
    sun: tuple[float, ...]  # multiplies what each PV has available now
    step_s: float = 60.0
    var: float | None = None  # what the market layer asks of all inverters together

    @classmethod
    def steady(
        cls, head_w: float, steps: int = 10, step_s: float = 60.0, load: float = 1.0
    ) -> "Forecast":
        return cls((head_w,) * steps, (load,) * steps, (1.0,) * steps, step_s)


@dataclass(frozen=True, slots=True)
class Regulator:
    transformer: str
    lowest: float  # the ratio at position 0
    step: float
    top: int  # the highest position

    def ratio(self, position: int) -> float:
        return round(self.lowest + position * self.step, 9)


@dataclass(frozen=True, slots=True)
class Positions:
    """Of the layout's regulators and capacitors, in their order."""

    taps: tuple[int, ...]
    capacitors: tuple[bool, ...]


@dataclass(frozen=True, slots=True)
class Probe:
    """A voltage that must stay in band: to neutral, or line to line where there is no ground."""

    bus: str
    phase: str  # "1", or "1.2"

    def __str__(self) -> str:
        return f"{self.bus}.{self.phase}"


@dataclass(frozen=True, slots=True, eq=False)
class Loads:
    """One entry for each pair of nodes that a load lies between."""

    across: Sparse  # node voltages to the voltage across each
    va: Complexes  # drawn at the nominal voltage
    nominal_volts: Floats
    exponent: Floats  # of the voltage: 0 is constant power, 2 constant impedance


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    """What no tap, capacitor or dispatch changes."""

    probes: tuple[Probe, ...]
    probe_pu: Sparse  # node voltages to each probe's, per unit
    conductors: tuple[str, ...]  # those with a rating
    loads: Loads
    resource_across: Sparse  # node voltages to the voltage across each leg of each resource
    resource_share: Sparse  # resources by legs: the part of its power that each leg carries
    regulators: tuple[Regulator, ...]
    capacitors: tuple[str, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Network:
    """Admittances in siemens, at one set of positions."""

    passive: Sparse  # lines, transformers and capacitors
    source: Sparse
    conductor_pu: Sparse  # node voltages to each rated conductor's current, per unit of rating


@dataclass(frozen=True, slots=True, eq=False)
class Flow:
    """A solved power flow of the whole feeder."""

    volts: Complexes  # by node
    head_va: complex
    voltages_pu: Floats  # by probe
    currents_pu: Complexes  # by rated conductor


class PowerFlow(Protocol):
    """A full AC model of one feeder. `va` is each resource's W + j var."""

    @property
    def layout(self) -> Layout: ...

    def network(self, positions: Positions) -> Network: ...

    def solve(self, positions: Positions, va: Complexes, load: float) -> Flow:
        """Raises PlanningError if the flow has no solution."""

    def settle(self, va: Complexes, load: float) -> Positions:
        """Where the feeder's own regulator and capacitor controls come to rest."""


class LimitKind(StrEnum):
    HIGH_VOLTAGE = "upper voltage limit"
    LOW_VOLTAGE = "lower voltage limit"
    LINE = "line rating"
    POWER = "storage power rating"
    SUN = "PV power limit"
    ENERGY = "storage energy"


@dataclass(frozen=True, slots=True)
class Limit:
    kind: LimitKind
    where: str

    def __str__(self) -> str:
        return f"{self.kind} at {self.where}"


@dataclass(frozen=True, slots=True)
class Step:
    """Set-points by resource, and what the full power flow made of them."""

    w: tuple[float, ...]
    var: tuple[float, ...]
    head_w: float
    head_var: float
    lowest_pu: float
    highest_pu: float
    loading_pu: float  # of the most loaded conductor that has a rating


@dataclass(frozen=True, slots=True)
class Flexibility:
    """What a feeder can offer the layer above, within its own limits."""

    head_w: Span  # over the next step
    uncurtailed_w: float  # the most that it draws with all the sun in use, if that can be
    discharge_wh: float
    charge_wh: float

    @property
    def by_storage_w(self) -> Span:
        return Span(self.head_w.low, self.uncurtailed_w)


@dataclass(frozen=True, slots=True)
class FeederPlan:
    steps: tuple[Step, ...]
    positions: Positions
    taps: Mapping[str, float]
    capacitors: Mapping[str, bool]
    reached: bool
    binding: tuple[Limit, ...]  # what shapes the plan, or keeps it from its target
    violated: tuple[Limit, ...]  # what the full power flow finds broken: such a plan is not used
