"""The congestion price in the cycle: means over each period go to the controller."""

from dataclasses import dataclass, field, replace

from algorithms.congestion import Controller, stepped
from models.device import Device
from models.transformer import Transformer


@dataclass(frozen=True, slots=True)
class Pricing:
    controller: Controller = field(default_factory=Controller)
    market: float | None = None  # the last price given
    current: bool = False  # it is still in force
    price: float | None = None  # with the offset
    elapsed_s: float = 0.0  # of this period
    measured_s: float = 0.0
    price_seconds: float = 0.0
    loading_seconds: float = 0.0


def takes_price(device: Device) -> bool:
    points = device.link.points
    return points is not None and "price" in points.outputs


def priced(
    old: Pricing, settings: Transformer, market: float | None, loading: float | None, seconds: float
) -> Pricing:
    """`loading` held for the last `seconds`. With none, the offset stays as it is.

    A price that has lapsed stands in until there is a new one: the transformer still needs care.
    """
    base, given = settings.price_base, old.market if market is None else market
    if base is None or given is None:
        return old
    new = old
    if old.market is not None:
        new = replace(old, elapsed_s=old.elapsed_s + seconds)
    if old.price is not None and loading is not None:
        new = replace(
            new,
            measured_s=old.measured_s + seconds,
            price_seconds=old.price_seconds + old.price / base * seconds,
            loading_seconds=old.loading_seconds + loading * seconds,
        )
    if new.elapsed_s >= settings.price_period_s * 0.999:
        controller = new.controller.interrupted()
        if new.measured_s:
            means = new.price_seconds / new.measured_s, new.loading_seconds / new.measured_s
            controller = stepped(new.controller, *means, new.elapsed_s)
        new = Pricing(controller)
    controller = new.controller.repriced(
        (given - (given if old.market is None else old.market)) / base
    )
    price = given + controller.offset * base
    return replace(
        new, controller=controller, market=given, current=market is not None, price=price
    )
