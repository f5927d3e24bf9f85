"""Which data object plays which part for a group."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto

__all__ = ["Bindings", "ControlModel", "ControlPoint", "Input", "Output", "Point", "Scaling"]


class ControlModel(IntEnum):
    STATUS_ONLY = 0
    DIRECT_NORMAL = 1
    SBO_NORMAL = 2
    DIRECT_ENHANCED = 3
    SBO_ENHANCED = 4


class Input(Enum):
    """What a client can command."""

    W = auto()
    VAR = auto()
    START = auto()
    STOP = auto()
    RELEASE_W = auto()
    RELEASE_VAR = auto()


class Output(Enum):
    """What a cycle publishes."""

    W_SET = auto()
    VAR_SET = auto()
    W_SOURCE = auto()
    VAR_SOURCE = auto()
    STARTED = auto()
    STOPPED = auto()
    TOTAL_W = auto()
    TOTAL_VAR = auto()
    W_LOW = auto()
    W_HIGH = auto()
    VAR_LOW = auto()
    VAR_HIGH = auto()
    W_SHORTFALL = auto()
    VAR_SHORTFALL = auto()
    STORED_WH = auto()
    MEMBERS = auto()
    MEMBERS_ONLINE = auto()
    RATED_W_LOW = auto()
    RATED_W_HIGH = auto()
    RATED_VAR_LOW = auto()
    RATED_VAR_HIGH = auto()
    HEALTH = auto()


@dataclass(frozen=True, slots=True)
class Scaling:
    """From the value of an attribute to W or var: `raw * factor + offset`."""

    factor: float = 1.0
    offset: float = 0.0

    def from_raw(self, raw: float) -> float:
        return raw * self.factor + self.offset

    def to_raw(self, value: float) -> float:
        return (value - self.offset) / self.factor


@dataclass(frozen=True, slots=True)
class Point:
    """A data object that shows a value, and the attributes within it that do so."""

    reference: str
    values: tuple[tuple[str, Scaling], ...]  # an analogue value may have both `f` and `i`


@dataclass(frozen=True, slots=True)
class ControlPoint:
    """A data object that takes a command."""

    reference: str
    input: Input
    scalings: tuple[Scaling, ...]  # one for each member of an analogue value, in their order
    setting: str = ""  # the attribute that is written under SP; empty if it has a CO `Oper`
    timeout_s: float = 5.0


@dataclass(frozen=True, slots=True)
class Bindings:
    """By group name."""

    controls: Mapping[str, tuple[ControlPoint, ...]] = field(default_factory=dict)
    outputs: Mapping[str, tuple[tuple[Output, Point], ...]] = field(default_factory=dict)
