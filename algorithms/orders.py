"""Whether a command may be taken, and what stands once it has been."""

import math
from collections.abc import Mapping
from dataclasses import replace

from models.device import Span
from models.group import FailSafe, OnSilence
from models.orders import Command, Orders, Refusal, Source, Target, Verb

__all__ = ["applied", "effective", "refusal"]


def refusal(orders: Orders, command: Command, nameplate: Span) -> Refusal | None:
    """`nameplate` is the group's range in the quantity that the command sets.

    A set-point from a lower source is no fault: it waits behind the one in force.
    """
    if command.verb is Verb.START and any(source < command.source for source in orders.stops):
        return Refusal.OUTRANKED
    if command.verb is not Verb.SET:
        return None
    if not math.isfinite(command.value):
        return Refusal.NOT_FINITE
    # The rating itself must pass, though a 32-bit float may round it up.
    if abs(nameplate.clip(command.value) - command.value) > 2e-7 * abs(command.value):
        return Refusal.OUT_OF_RANGE
    return Refusal.MODE if command.target in orders.disabled else None


def applied(orders: Orders, command: Command) -> Orders:
    match command.verb:
        case Verb.STOP:
            return replace(orders, stops=orders.stops | {command.source})
        case Verb.START:
            return replace(orders, stops=frozenset(s for s in orders.stops if s < command.source))
    assert command.target is not None
    set_points: dict[tuple[Target, Source], float] = dict(orders.set_points)
    if command.verb is Verb.SET:
        set_points[command.target, command.source] = command.value
    else:
        set_points.pop((command.target, command.source), None)
    return replace(orders, set_points=set_points)


def effective(
    orders: Orders, scheduled: Mapping[Target, float], silence: FailSafe | None
) -> Orders:
    """Adds the running schedules and, while the commanding side is silent, the fallback.

    A remote set-point gives way only where there is something to fall back on. It is not
    forgotten, and applies again when its side is heard.
    """
    own = {(target, Source.SCHEDULE): value for target, value in scheduled.items()}
    given = dict(orders.set_points)
    if silence and silence.on_silence is OnSilence.FALLBACK:
        for target, value in ((Target.W, silence.fallback_w), (Target.VAR, silence.fallback_var)):
            if value is not None:
                own[target, Source.FALLBACK] = value
        for target, _ in own:
            given.pop((target, Source.OPERATOR), None)
            given.pop((target, Source.GOOSE), None)
    return replace(orders, set_points=given | own) if own else orders
