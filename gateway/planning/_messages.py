"""What passes between the gateway and a layer's worker process."""

import pickle
import struct
from dataclasses import dataclass

from models.device import Span
from models.feeder import Flexibility, Resource

HEADER = struct.Struct("!I")


def framed(message: object) -> bytes:
    """Pickle is safe here: both ends of the pipe are this program."""
    body = pickle.dumps(message)
    return HEADER.pack(len(body)) + body


@dataclass(frozen=True, slots=True)
class Part:
    """A group as the layers see it: sun that can be curtailed, and a battery."""

    group: str
    sun: Resource
    store: Resource
    rated_sun_w: float
    measured_va: complex
    sets_w: bool  # whether the layer does: not while it is stopped, or a higher source holds it
    sets_var: bool
    problem: str


@dataclass(frozen=True, slots=True)
class FeederRequest:
    now: float
    parts: tuple[Part, ...]
    measured_head_w: float | None
    traded: bool  # the market layer sets its target, and so needs a report first
    head_w: float | None
    var: float | None


@dataclass(frozen=True, slots=True)
class FeederReport:
    """What goes up to the market layer."""

    load_va: complex  # with the losses
    flexibility: Flexibility | None


@dataclass(frozen=True, slots=True)
class FeederAnswer:
    report: FeederReport
    set_points: tuple[complex, ...]  # by part; none if there is no plan to use
    problem: str


@dataclass(frozen=True, slots=True)
class Member:
    parts: tuple[Part, ...]
    load_va: complex | None = None  # these two from a feeder layer
    head_w: Span | None = None


@dataclass(frozen=True, slots=True)
class MarketRequest:
    slot_start: float
    members: tuple[Member, ...]
    offers_w: tuple[float, ...]
    peak_w: float


@dataclass(frozen=True, slots=True)
class Reference:
    head_w: float
    output_w: float  # of the member's groups together
    var: float


@dataclass(frozen=True, slots=True)
class MarketAnswer:
    references: tuple[Reference, ...]
    import_w: float
    reserve_offer_w: float


@dataclass(frozen=True, slots=True)
class Failure:
    cause: str
