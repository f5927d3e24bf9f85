"""What a group really does, as one cycle found it."""

from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from models.battery import VirtualBattery
from models.device import Span

__all__ = ["GroupStatus", "Health", "MemberStatus", "Price", "Total", "Validity"]


class Validity(Enum):
    GOOD = auto()
    ESTIMATED = auto()  # questionable: a part of it was not measured
    OLD = auto()  # questionable: a part of it was measured before its device fell silent
    INVALID = auto()


class Health(IntEnum):
    OK = 1
    WARNING = 2
    ALARM = 3


@dataclass(frozen=True, slots=True)
class Total:
    """One quantity of a group."""

    measured: float
    validity: Validity
    range: Span  # what a command could reach now
    target: float | None  # what the split aims at, after limit, dead band and ramp
    shortfall: float  # the target less what the devices are expected to give


@dataclass(frozen=True, slots=True)
class Price:
    market: float
    local: float  # with the transformer's offset
    validity: Validity


@dataclass(frozen=True, slots=True)
class GroupStatus:
    w: Total
    var: Total
    stopped: bool
    stored_wh: float | None
    soc: float | None
    members: int
    online: int
    health: Health
    problems: tuple[str, ...]
    battery: VirtualBattery | None = None
    loading: float | None = None  # of the transformer's rating; negative in export
    price: Price | None = None


@dataclass(frozen=True, slots=True)
class MemberStatus:
    """A device's part in the split, for people to read."""

    name: str
    on: bool
    w: float  # what it is expected to give
    var: float
    w_range: Span
    var_range: Span
    reason: str
