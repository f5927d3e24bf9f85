"""A set of devices that is commanded as one."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated

from models.device import Device, Kind, Span
from models.feedback import Feedback
from models.functions import Support
from models.setting import Setting
from models.thermal import Comfort
from models.transformer import Transformer

__all__ = [
    "Care",
    "FailSafe",
    "Group",
    "Method",
    "OnSilence",
    "Quantity",
    "WeightSource",
    "Weighting",
]


class Quantity(StrEnum):
    W = "w"
    VAR = "var"


class Method(StrEnum):
    AUTO = "auto"
    WQ = "wq"
    EXACT = "exact"
    UNIFORM_WATTS = "uniform-watts"
    UNIFORM_PERCENT = "uniform-percent"
    WEIGHTED_WATTS = "weighted-watts"
    WEIGHTED_PERCENT = "weighted-percent"
    PRIORITY = "priority"

    @property
    def is_epri(self) -> bool:
        return self not in (Method.AUTO, Method.WQ, Method.EXACT)


class Weighting(StrEnum):
    """How continuous devices share a change of active power: Sun et al., equations 2 to 6."""

    UNIFORM = "uniform"
    NAMEPLATE = "nameplate"
    FORECAST = "forecast"
    MARGIN = "margin"
    MARGIN_COST = "margin-cost"


class WeightSource(StrEnum):
    """What scales a device's weight in the weighted EPRI methods: Renjit et al., table 2."""

    TYPE = "type"
    SERVICES = "services"
    CAPABILITY = "capability"
    CONFIDENCE = "confidence"
    OWNERSHIP = "ownership"
    UTILISATION = "utilisation"
    COMMITMENT = "commitment"
    COST = "cost"
    LAST_IN = "last-in"
    FIRST_IN = "first-in"


class OnSilence(StrEnum):
    HOLD = "hold"
    FALLBACK = "fallback"
    STOP = "stop"


@dataclass(frozen=True, slots=True)
class Care:
    """How gently the group follows its command."""

    hold_s: Annotated[float, Setting("hold_s")] = 30.0
    dead_band_w: Annotated[float, Setting("dead_band_kw", 1e3, maximum=1e7)] = 0.0
    dead_band_var: Annotated[float, Setting("dead_band_kvar", 1e3, maximum=1e7)] = 0.0
    ramp_w: Annotated[float | None, Setting("ramp_kw_s", 1e3, 1e-6, 1e9)] = None
    ramp_var: Annotated[float | None, Setting("ramp_kvar_s", 1e3, 1e-6, 1e9)] = None


@dataclass(frozen=True, slots=True)
class FailSafe:
    """What the group does when nobody has commanded it for `silence_s`."""

    silence_s: Annotated[float | None, Setting("silence_s", minimum=0.1)] = None
    on_silence: Annotated[OnSilence, Setting("on_silence")] = OnSilence.HOLD
    fallback_w: Annotated[float | None, Setting("fallback_kw", 1e3, -1e9, 1e9)] = None
    fallback_var: Annotated[float | None, Setting("fallback_kvar", 1e3, -1e9, 1e9)] = None

    def problems(self) -> list[str]:
        if self.on_silence is not OnSilence.HOLD and self.silence_s is None:
            return [f"on_silence: {self.on_silence} needs a time; set silence_s"]
        return []


@dataclass(frozen=True, slots=True)
class Group:
    name: Annotated[str, Setting("name")]
    devices: tuple[Device, ...] = ()
    method: Annotated[Method, Setting("method")] = Method.AUTO
    weighting: Annotated[Weighting, Setting("weighting")] = Weighting.FORECAST
    weights: Annotated[str, Setting("weights")] = ""  # WeightSources, which multiply
    type_weights: Annotated[str, Setting("type_weights")] = "pv:3 wind:3 storage:2"
    of_nameplate: Annotated[bool, Setting("of_nameplate")] = False  # the percent methods' base
    sun_first: Annotated[bool, Setting("sun_first")] = False  # merit order in an EPRI method
    first: Annotated[Quantity, Setting("first")] = Quantity.W  # within the apparent rating
    care: Care = field(default_factory=Care)
    support: Support = field(default_factory=Support)
    fail_safe: FailSafe = field(default_factory=FailSafe)
    comfort: Comfort = field(default_factory=Comfort)
    feedback: Feedback = field(default_factory=Feedback)
    transformer: Transformer = field(default_factory=Transformer)
    forecast_file: Annotated[str, Setting("forecast_file")] = ""
    schedule_file: Annotated[str, Setting("schedule_file")] = ""
    schedules: Annotated[int, Setting("schedules", maximum=32)] = 2  # FSCH that `init` writes
    schedule_entries: Annotated[int, Setting("schedule_entries", minimum=1, maximum=999)] = 24
    other_nodes: Annotated[str, Setting("nodes")] = ""  # settles an ambiguous binding
    node: str = ""  # the logical node that commands it, as "Plant/DRCC1"; empty in a device list
    line: int = field(default=0, compare=False)

    def nameplate(self, quantity: Quantity) -> Span:
        spans = [d.w_span if quantity is Quantity.W else d.var_span for d in self.devices]
        spans.append(self.feedback.other_flow(self.devices))
        return Span(sum(span.low for span in spans), sum(span.high for span in spans))

    @property
    def weight_sources(self) -> tuple[WeightSource, ...]:
        return tuple(map(WeightSource, self.weights.lower().replace(",", " ").split()))

    @property
    def kind_weights(self) -> dict[Kind, float]:
        pairs = (pair.partition(":") for pair in self.type_weights.lower().split())
        return {Kind(kind): float(weight) for kind, _, weight in pairs}

    def problems(self) -> list[str]:
        found = self.feedback.meter_problems(self.devices)
        try:
            _ = self.weight_sources
        except ValueError:
            found.append(f"weights: {self.weights!r} is not known; use {', '.join(WeightSource)}")
        try:
            usable = all(0 <= weight < math.inf for weight in self.kind_weights.values())
        except ValueError:
            usable = False
        if not usable:
            found.append("type_weights: it cannot be read; write it like 'pv:3 storage:2'")
        for name, value, quantity in (
            ("fallback_kw", self.fail_safe.fallback_w, Quantity.W),
            ("fallback_kvar", self.fail_safe.fallback_var, Quantity.VAR),
        ):
            if value is not None and self.devices and self.nameplate(quantity).clip(value) != value:
                found.append(f"{name}: it lies outside the group's range; mind the generator sign")
        return found
