"""What a group has been told, and by whom."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum, StrEnum, auto

__all__ = ["Command", "Orders", "Refusal", "SetPoint", "Source", "Target", "Verb"]


class Source(IntEnum):
    """A lower number outranks a higher one."""

    LOCAL = 1
    OPERATOR = 2
    GOOSE = 3
    SCHEDULE = 4
    OPTIMISER = 5
    FALLBACK = 6


class Target(StrEnum):
    W = "w"
    VAR = "var"
    W_LIMIT = "w_limit"
    PRICE = "price"  # the market's: it moves no device by itself


class Verb(StrEnum):
    SET = "set"
    RELEASE = "release"
    START = "start"
    STOP = "stop"


@dataclass(frozen=True, slots=True)
class Command:
    verb: Verb
    source: Source
    target: Target | None = None
    value: float = 0.0
    who: str = ""  # as the sender names itself: untrusted text

    def __str__(self) -> str:
        if self.target is None:
            return str(self.verb)
        if self.target is Target.PRICE:
            return f"set the price to {self.value:g}" if self.verb is Verb.SET else "release price"
        name = {Target.W: "P", Target.VAR: "Q", Target.W_LIMIT: "the P limit"}[self.target]
        if self.verb is Verb.RELEASE:
            return f"release {name}"
        return f"set {name} to {self.value / 1e3:g} {'kvar' if self.target is Target.VAR else 'kW'}"


class Refusal(Enum):
    NOT_SUPPORTED = auto()
    NOT_FINITE = auto()
    OUT_OF_RANGE = auto()
    INCONSISTENT = auto()
    OUTRANKED = auto()
    MODE = auto()
    NO_AUTHORITY = auto()
    NOT_STORED = auto()


@dataclass(frozen=True, slots=True)
class SetPoint:
    value: float
    source: Source


@dataclass(frozen=True, slots=True)
class Orders:
    """Every source's standing word. The best-ranked one is in force."""

    set_points: Mapping[tuple[Target, Source], float] = field(default_factory=dict)
    stops: frozenset[Source] = frozenset()
    disabled: frozenset[Target] = frozenset()  # functions whose `Mod` is off

    @property
    def stopped(self) -> bool:
        return bool(self.stops)

    def in_force(self, target: Target) -> SetPoint | None:
        sources = [source for given, source in self.set_points if given is target]
        if not sources or target in self.disabled:
            return None
        return SetPoint(self.set_points[target, min(sources)], min(sources))
