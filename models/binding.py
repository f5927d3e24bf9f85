"""Which data object plays which part for a group or one of its members."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto

from models.device import Span
from models.ied import GooseAddress, Ied
from models.orders import Command, Source, Target, Verb

__all__ = [
    "Bindings",
    "ControlModel",
    "ControlPoint",
    "Input",
    "Measure",
    "Output",
    "Point",
    "Scaling",
    "ScheduleNode",
    "Subscription",
    "Tap",
]


class ControlModel(IntEnum):
    STATUS_ONLY = 0
    DIRECT_NORMAL = 1
    SBO_NORMAL = 2
    DIRECT_ENHANCED = 3
    SBO_ENHANCED = 4


class Input(Enum):
    """What a client or a peer can command."""

    W = auto()
    VAR = auto()
    W_LIMIT = auto()
    START = auto()
    STOP = auto()
    OPERATING_STATE = auto()  # edition 2 starts and stops with one enumeration
    RELEASE_W = auto()
    RELEASE_VAR = auto()
    RELEASE_W_LIMIT = auto()
    PRICE = auto()
    RELEASE_PRICE = auto()

    @property
    def target(self) -> Target | None:
        """The set-point that it sets or releases."""
        return Target.__members__.get(self.name.removeprefix("RELEASE_"))

    @property
    def is_analogue(self) -> bool:
        return self in (Input.W, Input.VAR, Input.W_LIMIT, Input.PRICE)

    def command(self, value: float, source: Source, who: str) -> Command | None:
        """`None` if the value asks for nothing, as `false` does."""
        if self is Input.OPERATING_STATE:
            verb = _TRANSITIONS.get(value)
            return Command(verb, source, who=who) if verb else None
        if self.is_analogue:
            return Command(Verb.SET, source, self.target, value, who)
        verb = Verb.RELEASE if self.target else Verb[self.name]
        return Command(verb, source, self.target, who=who) if value else None


# Start, connect, disconnect and stop, of IEC 61850-7-420's DERStateTransitionKind.
_TRANSITIONS: dict[float, Verb] = {1: Verb.START, 2: Verb.START, 3: Verb.STOP, 9: Verb.STOP}


class Measure(Enum):
    """What a device tells of itself."""

    W = auto()
    VAR = auto()
    ON = auto()
    SOC = auto()
    AVAILABLE_W = auto()
    # Of a child gateway
    W_LOW = auto()
    VAR_LOW = auto()
    VAR_HIGH = auto()
    W_SHORTFALL = auto()
    VAR_SHORTFALL = auto()
    VB_BASELINE = auto()
    VB_W_LOW = auto()
    VB_W_HIGH = auto()
    VB_WH_LOW = auto()
    VB_WH_HIGH = auto()
    VB_WH = auto()
    VB_DISSIPATION = auto()


class Output(Enum):
    """What a cycle publishes."""

    __hash__ = object.__hash__  # Enum's own is written in Python, and each cycle looks up many

    W_SET = auto()
    VAR_SET = auto()
    W_LIMIT = auto()
    W_SOURCE = auto()
    VAR_SOURCE = auto()
    STARTED = auto()
    STOPPED = auto()
    RUNNING = auto()
    OPERATING_STATE = auto()
    TOTAL_W = auto()
    TOTAL_VAR = auto()
    W_LOW = auto()
    W_HIGH = auto()
    VAR_LOW = auto()
    VAR_HIGH = auto()
    W_SHORTFALL = auto()
    VAR_SHORTFALL = auto()
    STORED_WH = auto()
    SOC = auto()
    MEMBERS = auto()
    MEMBERS_ONLINE = auto()
    RATED_W_LOW = auto()
    RATED_W_HIGH = auto()
    RATED_VAR_LOW = auto()
    RATED_VAR_HIGH = auto()
    HEALTH = auto()
    VB_BASELINE = auto()
    VB_W_LOW = auto()
    VB_W_HIGH = auto()
    VB_WH_LOW = auto()
    VB_WH_HIGH = auto()
    VB_WH = auto()
    VB_DISSIPATION = auto()
    VB_SOC = auto()
    LOADING = auto()
    MARKET_PRICE = auto()
    LOCAL_PRICE = auto()
    W_RELEASED = auto()
    VAR_RELEASED = auto()


@dataclass(frozen=True, slots=True)
class Scaling:
    """From the value of an attribute to W or var: `raw * factor + offset`.

    With a `base`, that gives a percentage of the base's end on the same side of zero.
    """

    factor: float = 1.0
    offset: float = 0.0
    base: Span | None = None

    def from_raw(self, raw: float) -> float:
        value = raw * self.factor + self.offset
        return value if self.base is None else value * self._hundred_percent(value) / 100

    def to_raw(self, value: float) -> float:
        if self.base is not None:
            value = 100 * value / self._hundred_percent(value)
        return (value - self.offset) / self.factor

    def _hundred_percent(self, signed: float) -> float:
        # A side with no range borrows the other's, so that a command to it is out of range
        # and not silently zero.
        assert self.base is not None
        high, low = self.base.high, -self.base.low
        return ((high or low) if signed >= 0 else (low or high)) or 1.0


@dataclass(frozen=True, slots=True)
class Point:
    """A data object, and the paths within it that hold its value: `f`, `i` or both."""

    reference: str
    values: tuple[tuple[str, Scaling], ...]


@dataclass(frozen=True, slots=True)
class ControlPoint:
    point: Point
    input: Input
    setting: str = ""  # the attribute that is written under SP; empty if it has a CO `Oper`
    timeout_s: float = 5.0


@dataclass(frozen=True, slots=True)
class Tap:
    """One value taken from a GOOSE data set. Indices count its leaves, depth first."""

    owner: str  # a group's name for an Input, a device's for a Measure
    role: Input | Measure
    index: int
    quality_index: int | None
    scaling: Scaling = Scaling()


@dataclass(frozen=True, slots=True)
class Subscription:
    control_block: str  # as on the wire: "IEDLD/LLN0$GO$gcb01"
    data_set: str
    conf_rev: int
    address: GooseAddress | None
    members: int
    leaf_types: tuple[str, ...]
    taps: tuple[Tap, ...]
    supervisor: str = ""  # the reference of its LGOS
    publisher: Ied | None = field(default=None, compare=False, repr=False)

    @property
    def groups(self) -> set[str]:
        """Those that it commands."""
        return {tap.owner for tap in self.taps if isinstance(tap.role, Input)}

    @property
    def devices(self) -> set[str]:
        """Those that it measures."""
        return {tap.owner for tap in self.taps if isinstance(tap.role, Measure)}


@dataclass(frozen=True, slots=True)
class ScheduleNode:
    """An FSCH, and the FSCC that ties it to a set-point."""

    reference: str
    controller: str
    input: Input
    entries: tuple[Point, ...]  # its ValASG, in order
    starts: tuple[str, ...]  # the references of its StrTm
    shown: tuple[Point, ...]  # the ValMV of the schedule
    controller_shown: tuple[Point, ...]


@dataclass(frozen=True, slots=True)
class Bindings:
    controls: Mapping[str, tuple[ControlPoint, ...]] = field(default_factory=dict)  # by group
    outputs: Mapping[str, tuple[tuple[Output, Point], ...]] = field(default_factory=dict)
    member_outputs: Mapping[str, tuple[tuple[Output, Point], ...]] = field(default_factory=dict)
    subscriptions: tuple[Subscription, ...] = ()
    schedules: Mapping[str, tuple[ScheduleNode, ...]] = field(default_factory=dict)
