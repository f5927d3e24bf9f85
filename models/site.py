"""Everything that one gateway takes from its SCD."""

from dataclasses import dataclass
from typing import Annotated

from models.binding import Bindings
from models.faults import Fault
from models.group import Group
from models.ied import Ied
from models.planning import FeederLayer, MarketLayer
from models.setting import Setting
from models.signals import Signal

__all__ = ["GatewaySettings", "Site"]


@dataclass(frozen=True, slots=True)
class GatewaySettings:
    cycle_s: Annotated[float, Setting("cycle_s", minimum=0.1, maximum=3600)] = 1.0
    goose_interface: Annotated[str, Setting("goose_interface")] = ""
    hil_listen: Annotated[str, Setting("hil_listen")] = ""
    hil_base_w: Annotated[float, Setting("hil_base_kw", 1e3, 1e-9, 1e9)] = 1.0  # 1 on the wire
    signals: tuple[Signal, ...] = ()
    local_switch_file: Annotated[str, Setting("local_switch_file")] = ""  # holds 1 while local
    http: Annotated[str, Setting("http")] = ""
    time_zone: Annotated[str, Setting("time_zone")] = ""  # of forecast and schedule files
    feeder_layers: tuple[FeederLayer, ...] = ()
    market_layers: tuple[MarketLayer, ...] = ()  # at most one


@dataclass(frozen=True, slots=True)
class Site:
    file: str
    ied: Ied
    settings: GatewaySettings
    groups: tuple[Group, ...]
    bindings: Bindings
    warnings: tuple[Fault, ...] = ()
