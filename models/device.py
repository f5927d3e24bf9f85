"""One distributed energy resource, as the engineer describes it."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated

from models.link import Link, Protocol
from models.setting import Setting
from models.thermal import Thermostat

__all__ = ["Control", "Device", "Kind", "Span"]


class Kind(StrEnum):
    PV = "pv"
    WIND = "wind"
    GENERATOR = "generator"
    STORAGE = "storage"
    LOAD = "load"
    CAPACITOR = "capacitor"
    REACTOR = "reactor"
    STATCOM = "statcom"
    AIR_CONDITIONER = "air_conditioner"
    WATER_HEATER = "water_heater"
    METER = "meter"
    GATEWAY = "gateway"  # another gateway's group, or any IED with a DRCC

    @property
    def is_renewable(self) -> bool:
        return self in (Kind.PV, Kind.WIND)

    @property
    def is_load(self) -> bool:
        return self in (Kind.LOAD, Kind.AIR_CONDITIONER, Kind.WATER_HEATER)

    @property
    def is_thermostatic(self) -> bool:
        return self in (Kind.AIR_CONDITIONER, Kind.WATER_HEATER)

    @property
    def is_compensator(self) -> bool:
        return self in (Kind.CAPACITOR, Kind.REACTOR, Kind.STATCOM)


class Control(StrEnum):
    CONTINUOUS = "continuous"
    SWITCHED = "switched"


@dataclass(frozen=True, slots=True)
class Span:
    """A closed range of W or var, with the generator sign."""

    low: float = 0.0
    high: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.low or self.high)

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)


@dataclass(frozen=True, slots=True)
class Device:
    """Ratings are magnitudes: the kind gives the sign."""

    name: Annotated[str, Setting("name")]
    kind: Annotated[Kind, Setting("kind")]
    control: Annotated[Control | None, Setting("control")] = None
    link: Link = field(default_factory=Link)
    rated_w: Annotated[float, Setting("rated_kw", 1e3, maximum=1e7)] = 0.0
    min_w: Annotated[float, Setting("min_kw", 1e3, maximum=1e7)] = 0.0
    available_w: Annotated[float | None, Setting("available_kw", 1e3, maximum=1e7)] = None
    rated_var: Annotated[float, Setting("rated_kvar", 1e3, maximum=1e7)] = 0.0
    rated_va: Annotated[float | None, Setting("rated_kva", 1e3, maximum=1e7)] = None
    capacity_wh: Annotated[float | None, Setting("capacity_kwh", 1e3, maximum=1e9)] = None
    charge_w: Annotated[float | None, Setting("charge_kw", 1e3, maximum=1e7)] = None
    soc: Annotated[float, Setting("soc", maximum=1)] = 0.5
    soc_min: Annotated[float, Setting("soc_min", maximum=1)] = 0.0
    soc_max: Annotated[float, Setting("soc_max", maximum=1)] = 1.0
    min_on_s: Annotated[float, Setting("min_on_s")] = 0.0
    min_off_s: Annotated[float, Setting("min_off_s")] = 0.0
    discharge_s: Annotated[float, Setting("discharge_s")] = 0.0  # before a capacitor recloses
    max_operations: Annotated[int | None, Setting("max_operations", maximum=1e5)] = None  # a day
    ramp_w: Annotated[float | None, Setting("ramp_kw_s", 1e3, 1e-6, 1e9)] = None
    ramp_var: Annotated[float | None, Setting("ramp_kvar_s", 1e3, 1e-6, 1e9)] = None
    response_s: Annotated[float | None, Setting("response_s")] = None
    trip_on_stop: Annotated[bool, Setting("trip_on_stop")] = False
    weight: Annotated[float, Setting("weight", maximum=1e12)] = 1.0
    priority: Annotated[int | None, Setting("priority", minimum=1, maximum=1e9)] = None
    cost: Annotated[float, Setting("cost", maximum=1e12)] = 1.0
    confidence: Annotated[float, Setting("confidence", maximum=1)] = 1.0  # in its forecast
    utility_owned: Annotated[bool, Setting("utility_owned")] = False
    committed: Annotated[bool, Setting("committed")] = False  # bound to serve, not volunteering
    connected: Annotated[int | None, Setting("connected", maximum=1e9)] = None  # a year, or a rank
    thermostat: Thermostat = field(default_factory=Thermostat)
    logical_device: Annotated[str, Setting("logical_device")] = ""  # shows this member alone
    line: int = field(default=0, compare=False)

    @property
    def is_switched(self) -> bool:
        if self.control is None:
            return self.kind.is_load or self.kind in (Kind.CAPACITOR, Kind.REACTOR)
        return self.control is Control.SWITCHED

    @property
    def va_limit(self) -> float:
        return self.rated_va or math.inf

    @property
    def w_span(self) -> Span:
        """The nameplate range of active power that a command can reach, with zero."""
        if self.kind.is_compensator or self.kind is Kind.METER:
            return Span()
        rated = min(self.rated_w, self.va_limit)
        if self.kind in (Kind.STORAGE, Kind.GATEWAY):
            charge = rated if self.charge_w is None else min(self.charge_w, self.va_limit)
            return Span(-charge, rated)
        return Span(-rated, 0.0) if self.kind.is_load else Span(0.0, rated)

    @property
    def var_span(self) -> Span:
        """The nameplate range of reactive power that a command can reach, with zero."""
        rated = min(self.rated_var, self.va_limit)
        if self.kind is Kind.CAPACITOR:
            return Span(0.0, rated)
        if self.kind is Kind.REACTOR:
            return Span(-rated, 0.0)
        return Span() if self.is_switched or self.kind is Kind.METER else Span(-rated, rated)

    def problems(self) -> list[str]:
        """Settings that are missing or contradict each other, each as "cause; remedy"."""
        found = []
        if self.kind.is_compensator:
            if not self.rated_var:
                found.append(f"rated_kvar: a {self.kind} needs it; give a rating above zero")
        elif self.kind is not Kind.METER and not self.rated_w:
            found.append(f"rated_kw: a {self.kind} needs it; give a rating above zero")
        elif self.min_w > min(self.rated_w, self.va_limit):
            found.append("min_kw: it is above the rating; lower it")
        elif self.available_w is not None and self.available_w > self.rated_w:
            found.append("available_kw: it is above rated_kw; lower it")
        if self.rated_va == 0:
            found.append("rated_kva: it is zero; leave it empty for no limit")
        if self.soc_min >= self.soc_max:
            found.append("soc_min: it is not below soc_max; lower it")
        if self.is_switched and self.kind in (Kind.STORAGE, Kind.STATCOM, Kind.GATEWAY):
            found.append(f"control: a {self.kind} works in two directions; make it continuous")
        if self.link.protocol is Protocol.MMS and self.kind not in (Kind.GATEWAY, Kind.METER):
            found.append("protocol: mms reaches a DRCC or an MMXU; make the kind gateway or meter")
        if self.thermostat != Thermostat() and not (self.kind.is_thermostatic and self.is_switched):
            found.append(
                "kind: only a switched air_conditioner or water_heater has thermal settings; "
                "leave them empty"
            )
        return found
