"""How a group regulates a meter instead of its own total (Almassalkhi et al., section 7.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from models.device import Device, Kind, Span
from models.setting import Setting

__all__ = ["Feedback", "Law"]


class Law(StrEnum):
    NONE = "none"  # the meter only measures the transformer
    PROPORTIONAL = "proportional"  # the paper's intra-feeder control
    PI = "pi"  # its inter-feeder control


@dataclass(frozen=True, slots=True)
class Feedback:
    """A gain that is left empty is computed afresh in each cycle."""

    meter: Annotated[str, Setting("meter")] = ""  # a member of kind `meter`
    law: Annotated[Law, Setting("feedback")] = Law.PI
    kp: Annotated[float | None, Setting("kp", maximum=1e6)] = None
    ki: Annotated[float | None, Setting("ki", maximum=1e3)] = None  # a second
    dead_zone_w: Annotated[float, Setting("dead_zone_kw", 1e3, maximum=1e7)] = 0.0
    dead_zone_var: Annotated[float, Setting("dead_zone_kvar", 1e3, maximum=1e7)] = 0.0
    period_s: Annotated[float, Setting("feedback_period_s", maximum=3600)] = 0.0
    stale_s: Annotated[float | None, Setting("meter_stale_s", minimum=0.1)] = None

    @property
    def regulates(self) -> bool:
        return bool(self.meter) and self.law is not Law.NONE

    def other_flow(self, devices: Sequence[Device]) -> Span:
        """What a regulated meter may show beyond the members, in W or var: its `rated_kw`."""
        most = sum(d.rated_w for d in devices if d.name == self.meter) if self.regulates else 0.0
        return Span(-most, most)

    def meter_problems(self, devices: Sequence[Device]) -> list[str]:
        if not self.meter:
            unused = self != Feedback(law=self.law) or self.law is Law.PROPORTIONAL
            return ["meter: feedback needs one; name a member of kind meter"] * unused
        if devices and not any(d.name == self.meter and d.kind is Kind.METER for d in devices):
            return [f"meter: the group has no meter {self.meter!r}; name a member of kind meter"]
        if devices and self.regulates and not self.other_flow(devices):
            return [
                f"meter: {self.meter!r} has no rated_kw to bound a set-point; give it the most "
                "that flows through it"
            ]
        return []
