"""What the last cycle found at the group's meter and transformer."""

from collections.abc import Iterator
from dataclasses import replace

from algorithms.cycle._memory import Axis, Memory
from models.device import Span
from models.status import Price, Total, Validity

_OVERLOADED = 1.02


def total(memory: Memory, axis: Axis, own: Total) -> Total:
    """A group that regulates a meter is commanded, and so reports, in that meter's terms."""
    assert axis.plan
    bounds, metering = axis.plan.bounds, axis.metering
    ends = (own.range.clip(bounds.low), own.range.clip(bounds.high))
    own = replace(own, range=Span(*ends))
    if not memory.fleet.group.feedback.regulates:
        return own
    shift = -metering.correction
    validity = Validity.GOOD if metering.fresh else Validity.OLD
    return replace(
        own,
        measured=metering.measured or 0.0,
        validity=Validity.INVALID if metering.measured is None else validity,
        range=Span(own.range.low + shift, own.range.high + shift),
        target=None if own.target is None else own.target + shift,
    )


def price(memory: Memory) -> Price | None:
    pricing = memory.pricing
    if pricing.price is None or pricing.market is None:
        return None
    sound = pricing.current and memory.loading is not None
    return Price(pricing.market, pricing.price, Validity.GOOD if sound else Validity.OLD)


def problems(memory: Memory) -> Iterator[str]:
    group = memory.fleet.group
    var_needed = group.feedback.regulates and memory.var.goal is not None
    for name, axis, needed in (("P", memory.w, True), ("Q", memory.var, var_needed)):
        if group.feedback.meter and needed and not axis.metering.fresh:
            yield f"no fresh {name} from the meter {group.feedback.meter!r}: its correction stands"
    if memory.loading is not None and abs(memory.loading) > _OVERLOADED:
        yield "the transformer is loaded above its rating"
    if group.transformer.price_base is not None and not memory.pricing.current:
        yield "no market price is in force"
