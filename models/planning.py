"""Settings of the feeder and market layers, as flags and the SCD give them."""

import math
from dataclasses import dataclass, field
from typing import Annotated

from models.setting import Setting

__all__ = [
    "Attachment",
    "FeederGroup",
    "FeederLayer",
    "FeederOptions",
    "GridOptions",
    "MarketLayer",
    "MarketMember",
    "MarketOptions",
]


@dataclass(frozen=True, slots=True)
class FeederOptions:
    low_pu: Annotated[float, Setting("low_pu", minimum=0.5, maximum=1.5)] = 0.95
    high_pu: Annotated[float, Setting("high_pu", minimum=0.5, maximum=1.5)] = 1.05
    super_nodes: Annotated[int, Setting("super_nodes", minimum=1, maximum=5000)] = 130
    # Forecast errors are relative standard deviations; the sun's is at 20 minutes ahead.
    sun_error: Annotated[float, Setting("sun_error", maximum=1)] = 0.15
    load_error: Annotated[float, Setting("load_error", maximum=1)] = 0.02
    risk: Annotated[float, Setting("risk", minimum=1e-4, maximum=0.5)] = 0.05

    def problems(self) -> list[str]:
        if self.high_pu - self.low_pu < 0.005:
            return ["low_pu: it is not clearly below high_pu; lower it"]
        return []


@dataclass(frozen=True, slots=True)
class MarketOptions:
    slot_s: Annotated[float, Setting("slot_s", minimum=60, maximum=3600)] = 300.0
    horizon_s: Annotated[float, Setting("horizon_h", 3600, minimum=1, maximum=72)] = 86400.0
    scenarios: Annotated[int, Setting("scenarios", minimum=1, maximum=8)] = 4
    # For each MW of the highest import. Above zero, this is the peak-shaving mode.
    peak_charge: Annotated[float, Setting("peak_charge", maximum=1e6)] = 0.0
    curtailment_cost: Annotated[float, Setting("curtailment_cost", maximum=1e4)] = 20.0  # a MWh
    wear_cost: Annotated[float, Setting("wear_cost", maximum=1e4)] = 1.0  # a MWh in or out
    power_factor: Annotated[float, Setting("power_factor", minimum=0.1, maximum=1)] = 0.9
    response_s: Annotated[float, Setting("reserve_response_s", maximum=3600)] = 600.0
    reserve_s: Annotated[float, Setting("reserve_hold_s", maximum=86400)] = 3600.0  # 0: sell none

    @property
    def slots(self) -> int:
        return round(self.horizon_s / self.slot_s)

    @property
    def response_slots(self) -> int:
        return int(self.response_s // self.slot_s)

    @property
    def reserve_slots(self) -> int:
        return math.ceil(self.reserve_s / self.slot_s)


@dataclass(frozen=True, slots=True)
class GridOptions:
    """The network above the banks."""

    lines_file: Annotated[str, Setting("lines_file")] = ""
    volts: Annotated[float | None, Setting("kv", 1e3, minimum=0.1, maximum=1200)] = None
    source_pu: Annotated[float, Setting("source_pu", minimum=0.9, maximum=1.1)] = 1.0

    def problems(self) -> list[str]:
        if self.lines_file and self.volts is None:
            return ["kv: the lines need it; give their nominal voltage, line to line"]
        return []


@dataclass(frozen=True, slots=True)
class Attachment:
    """Where a feeder hangs in the market layer's system, and the load that comes with it."""

    bank: Annotated[str, Setting("bank")] = ""  # by default, one of its own
    bank_va: Annotated[float | None, Setting("bank_kva", 1e3, minimum=1, maximum=1e8)] = None
    load_w: Annotated[float, Setting("load_kw", 1e3, maximum=1e7)] = 0.0
    load_var: Annotated[float, Setting("load_kvar", 1e3, minimum=-1e7, maximum=1e7)] = 0.0


@dataclass(frozen=True, slots=True)
class FeederGroup:
    group: Annotated[str, Setting("group")]
    bus: Annotated[str, Setting("bus")]
    line: int = field(default=0, compare=False)


@dataclass(frozen=True, slots=True)
class FeederLayer:
    """Its target is the market layer's, else the profile's `head_kw`, else `head_w`."""

    name: Annotated[str, Setting("name")]
    feeder_file: Annotated[str, Setting("feeder_file")]
    groups: tuple[FeederGroup, ...] = ()
    head_w: Annotated[float | None, Setting("head_kw", 1e3, minimum=-1e7, maximum=1e7)] = None
    meter: Annotated[str, Setting("meter")] = ""  # at the head node: the model's load follows it
    profile_file: Annotated[str, Setting("profile_file")] = ""
    period_s: Annotated[float, Setting("period_s", minimum=0.5, maximum=3600)] = 60.0
    deadline_s: Annotated[float | None, Setting("deadline_s", minimum=0.001, maximum=3600)] = None
    steps: Annotated[int, Setting("steps", minimum=1, maximum=288)] = 10
    options: FeederOptions = field(default_factory=FeederOptions)
    line: int = field(default=0, compare=False)

    def problems(self) -> list[str]:
        return [] if self.groups else ["it plans no group; add a FeederGroup"]


@dataclass(frozen=True, slots=True)
class MarketMember:
    """One feeder of the market layer: a group that it commands, or a feeder layer."""

    group: Annotated[str, Setting("group")] = ""
    feeder_layer: Annotated[str, Setting("feeder_layer")] = ""
    attachment: Attachment = field(default_factory=Attachment)
    line: int = field(default=0, compare=False)

    @property
    def key(self) -> str:
        return self.group or self.feeder_layer

    def problems(self) -> list[str]:
        if bool(self.group) == bool(self.feeder_layer):
            return ["group: a MarketMember is a group or a feeder_layer; name one of the two"]
        if self.feeder_layer and (self.attachment.load_w or self.attachment.load_var):
            return ["load_kw: a feeder layer reports its own load; leave it out"]
        return []


@dataclass(frozen=True, slots=True)
class MarketLayer:
    prices_file: Annotated[str, Setting("prices_file")]  # or a folder of NYISO's
    members: tuple[MarketMember, ...] = ()
    zone: Annotated[str, Setting("zone")] = ""
    profile_file: Annotated[str, Setting("profile_file")] = ""
    period_s: Annotated[float | None, Setting("period_s", minimum=0.5, maximum=3600)] = None
    deadline_s: Annotated[float | None, Setting("deadline_s", minimum=0.001, maximum=3600)] = None
    # The gateway places no bids, so it holds no reserve back unless it is told to.
    options: MarketOptions = field(default_factory=lambda: MarketOptions(reserve_s=0.0))
    grid: GridOptions = field(default_factory=GridOptions)
    line: int = field(default=0, compare=False)

    def problems(self) -> list[str]:
        if (self.period_s or 0) > self.options.slot_s:
            return ["period_s: some slots would get no plan; keep it within slot_s"]
        ratings = {(m.attachment.bank or m.key, m.attachment.bank_va) for m in self.members}
        rated = [bank for bank, va in ratings if va]
        if len(rated) > len(set(rated)):
            return ["bank_kva: one bank has two ratings; keep one"]
        return [] if self.members else ["the market layer plans nothing; add a MarketMember"]
