"""Puts what a cycle found into the objects that are bound to it."""

from collections.abc import Iterable, Mapping

from adapters.goose import Supervision
from adapters.mailbox import Mailbox
from gateway.image._image import Image
from models import quality
from models.binding import Output, Point
from models.child import BATTERY, SHOWN_AS
from models.device import Kind, Span
from models.group import Quantity
from models.link import Protocol
from models.orders import Orders, Target
from models.process import DeviceCommand
from models.status import GroupStatus, Health, Validity

Outputs = Iterable[tuple[Output, Point]]
Shown = dict[Output, tuple[float | None, int]]

_RUNNING, _DISCONNECTED_AND_AVAILABLE = 6, 3  # of DERStateKind
_LEFTOVERS = {Output.W_SET: "w", Output.VAR_SET: "var"}
_BITS = {
    Validity.GOOD: quality.GOOD,
    Validity.ESTIMATED: quality.QUESTIONABLE | quality.INACCURATE,
    Validity.OLD: quality.QUESTIONABLE | quality.OLD_DATA,
    Validity.INVALID: quality.INVALID,
}


def show_group(
    image: Image,
    outputs: Outputs,
    nameplate: Mapping[Quantity, Span],
    orders: Orders,
    status: GroupStatus | None,
    health: Health,
) -> None:
    """With no `status`, all that rests on measurements is invalid."""
    w, var, limit = (orders.in_force(target) for target in (Target.W, Target.VAR, Target.W_LIMIT))
    known: dict[Output, float | None] = {
        Output.W_SET: w.value if w else None,
        Output.VAR_SET: var.value if var else None,
        Output.W_LIMIT: limit.value if limit else None,
        Output.W_SOURCE: w.source if w else 0,
        Output.VAR_SOURCE: var.source if var else 0,
        Output.STARTED: not orders.stopped,
        Output.STOPPED: orders.stopped,
        Output.RUNNING: not orders.stopped,
        Output.OPERATING_STATE: _DISCONNECTED_AND_AVAILABLE if orders.stopped else _RUNNING,
        Output.RATED_W_LOW: nameplate[Quantity.W].low,
        Output.RATED_W_HIGH: nameplate[Quantity.W].high,
        Output.RATED_VAR_LOW: nameplate[Quantity.VAR].low,
        Output.RATED_VAR_HIGH: nameplate[Quantity.VAR].high,
        Output.HEALTH: health,
        Output.W_RELEASED: not w,
        Output.VAR_RELEASED: not var,
    }
    shown: Shown = {output: (value, quality.GOOD) for output, value in known.items()}
    _show(image, outputs, (shown | _measured(status)) if status else shown)


def show_commands(image: Image, outputs: Outputs, mailbox: Mailbox) -> str:
    """A member's command, which for a GOOSE device is the command itself. Returns its node."""
    device, command = mailbox.device, mailbox.command or DeviceCommand()
    w, var = command.w, command.var
    on = command.on if command.on is not None or device.is_switched else not command.stop
    values: dict[Output, float | None] = {Output.W_SET: w, Output.VAR_SET: var}
    if mailbox.command and on is not None:
        values |= {Output.STARTED: on, Output.STOPPED: not on}
    if mailbox.command:
        values |= {Output.W_RELEASED: w is None, Output.VAR_RELEASED: var is None}
    # A subscriber ignores an invalid value, so a released device is told its natural one.
    cannot_release = device.link.protocol is Protocol.GOOSE and device.kind is not Kind.GATEWAY
    span = device.w_span
    natural = {Output.W_SET: 0.0 if span.low and span.high else span.low + span.high}
    shown = ""
    for output, point in outputs:
        if output in values:
            value, shown = values[output], point.reference
            was_given = image.values.get(f"{point.reference}.q") == quality.GOOD
            was_given |= _LEFTOVERS.get(output) in mailbox.leftovers
            if value is None and was_given and cannot_release:
                value = natural.get(output, 0.0)
            image.show(point, value)
    return shown.partition(".")[0]


def show_members(image: Image, outputs: Outputs, mailbox: Mailbox) -> None:
    state = mailbox.state
    bits = quality.GOOD if state.online else _BITS[Validity.OLD]
    healthy = state.online and not state.fault
    shown: Shown = {Output.HEALTH: (Health.OK if healthy else Health.WARNING, quality.GOOD)}
    if reading := state.reading:
        shown[Output.TOTAL_W], shown[Output.TOTAL_VAR] = (reading.w, bits), (reading.var, bits)
        shown[Output.RUNNING], shown[Output.SOC] = (reading.on, bits), (reading.soc, bits)
    _show(image, [(output, point) for output, point in outputs if output in shown], shown)


def show_supervision(image: Image, supervision: Supervision) -> None:
    subscription, received, last = supervision.subscription, supervision.received, supervision.last
    if not subscription.supervisor:
        return
    misconfigured = received and (received.nds_com or received.conf_rev != subscription.conf_rev)
    for name, value in {
        "St": not supervision.fault,
        "NdsCom": bool(misconfigured) or "data set" in supervision.fault,
        "SimSt": bool(received and received.simulation),
        "LastStNum": _signed(last.st_num) if last else None,
        "ConfRevNum": _signed(subscription.conf_rev),
        "RxConfRevNum": _signed(received.conf_rev) if received else None,
    }.items():
        image.show_status(f"{subscription.supervisor}.{name}", value)


def _signed(counter: int) -> int:
    return (counter + 2**31) % 2**32 - 2**31


def _measured(status: GroupStatus) -> Shown:
    w, var = _BITS[status.w.validity], _BITS[status.var.validity]
    return {
        Output.TOTAL_W: (status.w.measured, w),
        Output.W_LOW: (status.w.range.low, w),
        Output.W_HIGH: (status.w.range.high, w),
        Output.W_SHORTFALL: (status.w.shortfall, w),
        Output.TOTAL_VAR: (status.var.measured, var),
        Output.VAR_LOW: (status.var.range.low, var),
        Output.VAR_HIGH: (status.var.range.high, var),
        Output.VAR_SHORTFALL: (status.var.shortfall, var),
        Output.STORED_WH: (status.stored_wh, w),
        Output.SOC: (status.soc, w),
        Output.MEMBERS: (status.members, quality.GOOD),
        Output.MEMBERS_ONLINE: (status.online, quality.GOOD),
        Output.LOADING: (status.loading, w),
        **_battery(status, w),
        **_prices(status),
    }


def _battery(status: GroupStatus, bits: int) -> Shown:
    if not (battery := status.battery):
        return {}
    shown: Shown = {SHOWN_AS[m]: (getattr(battery, name), bits) for m, name in BATTERY.items()}
    return shown | {Output.VB_SOC: (battery.soc, bits)}


def _prices(status: GroupStatus) -> Shown:
    if not (price := status.price):
        return {}
    bits = _BITS[price.validity]
    return {Output.MARKET_PRICE: (price.market, bits), Output.LOCAL_PRICE: (price.local, bits)}


def _show(image: Image, outputs: Outputs, shown: Shown) -> None:
    for output, point in outputs:
        image.show(point, *shown.get(output, (None, quality.INVALID)))
