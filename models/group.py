"""A set of devices that is commanded as one."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated

from models.device import Device, Span
from models.setting import Setting

__all__ = ["Group", "Method", "Quantity", "Weighting"]


class Quantity(StrEnum):
    W = "w"
    VAR = "var"


class Method(StrEnum):
    AUTO = "auto"
    WQ = "wq"
    EXACT = "exact"


class Weighting(StrEnum):
    """How continuous devices share a change of active power: Sun et al., equations 2 to 6."""

    UNIFORM = "uniform"
    NAMEPLATE = "nameplate"
    FORECAST = "forecast"
    MARGIN = "margin"
    MARGIN_COST = "margin-cost"


@dataclass(frozen=True, slots=True)
class Group:
    name: Annotated[str, Setting("name")]
    devices: tuple[Device, ...] = ()
    method: Annotated[Method, Setting("method")] = Method.AUTO
    weighting: Annotated[Weighting, Setting("weighting")] = Weighting.FORECAST
    first: Annotated[Quantity, Setting("first")] = Quantity.W  # within the apparent rating
    hold_s: Annotated[float, Setting("hold_s")] = 30.0
    other_nodes: Annotated[str, Setting("nodes")] = ""  # settles an ambiguous binding
    node: str = ""  # the logical node that commands it, as "Plant/DRCC1"; empty in a device list
    line: int = field(default=0, compare=False)

    def nameplate(self, quantity: Quantity) -> Span:
        spans = [d.w_span if quantity is Quantity.W else d.var_span for d in self.devices]
        return Span(sum(span.low for span in spans), sum(span.high for span in spans))
