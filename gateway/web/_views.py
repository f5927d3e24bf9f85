"""The running gateway as the API's documents. Nothing here changes it."""

import math
import time
from collections.abc import Iterator
from itertools import repeat
from typing import Literal

from adapters.mailbox import Mailbox
from algorithms.cycle import explain
from gateway.runner import Runner
from gateway.runtime import Gateway
from gateway.state import Event
from gateway.web import _shapes as shapes
from models.device import Span
from models.group import Quantity
from models.link import Endpoint
from models.orders import Target
from models.process import DeviceCommand, Reading
from models.status import Health, MemberStatus, Total, Validity

_UNREAD, _UNCOMMANDED = Reading(-math.inf), DeviceCommand()
_MISSED_CYCLES = 3


def group(gateway: Gateway, runner: Runner, last: Event | None) -> shapes.Group:
    name, status, orders = runner.group.name, runner.status, runner.in_force
    health, problems = gateway.health(runner)
    return {
        "name": name,
        "method": runner.group.method,
        "mode": gateway.modes.behaviour(runner.group.node).name.lower(),
        "local": gateway.modes.is_local(name),
        "stopped": orders.stopped,
        "stopped_by": [source.name.lower() for source in sorted(orders.stops)],
        "health": health.name.lower(),
        "problems": problems,
        "members": status.members if status else int(runner.memory.fleet.member.sum()),
        "online": status.online if status else sum(m.state.online for m in _members(runner)),
        "w": _total(runner, Quantity.W, status.w if status else None),
        "var": _total(runner, Quantity.VAR, status.var if status else None),
        "w_limit": _set_point(runner, Target.W_LIMIT),
        "price": _set_point(runner, Target.PRICE),
        "soc": status.soc if status else None,
        "stored_wh": status.stored_wh if status else None,
        "loading": finite(status.loading) if status else None,
        "targets": targets(gateway, name),
        "last_command": event(last) if last else None,
        "time": time.time(),
        "age_s": _age_s(runner.memory.at),
    }


def targets(gateway: Gateway, name: str) -> list[Target]:
    controls = gateway.site.bindings.controls.get(name, ())
    found = {control.input.target for control in controls if control.input.is_analogue}
    return [target for target in Target if target in found]


def devices(runner: Runner) -> Iterator[shapes.Device]:
    members = explain(runner.memory) if runner.status else repeat(None)
    for mailbox, member in zip(runner.mailboxes, members, strict=False):
        yield device(runner.group.name, mailbox, member)


def device(group_name: str, mailbox: Mailbox, member: MemberStatus | None) -> shapes.Device:
    listed, state = mailbox.device, mailbox.state
    reading, command = state.reading or _UNREAD, mailbox.command or _UNCOMMANDED
    error_time, error = mailbox.last_fault or (None, "")
    return {
        "group": group_name,
        "name": listed.name,
        "kind": listed.kind,
        "protocol": listed.link.protocol,
        "address": listed.link.address,
        "link": link_state(mailbox),
        "on_command": command.on,
        "w_command": command.w,
        "var_command": command.var,
        "confirmed": mailbox.confirmed >= mailbox.serial if mailbox.command else None,
        "on": reading.on,
        "w": reading.w,
        "var": reading.var,
        "soc": reading.soc,
        "temperature_c": reading.temperature_c,
        "age_s": _age_s(reading.at),
        "w_range": _range(member.w_range) if member else None,
        "var_range": _range(member.var_range) if member else None,
        "round_trip_s": mailbox.round_trip_s if state.online else None,
        "fault": state.fault or reading.alarm,
        "last_error": error,
        "last_error_time": error_time,
        "reason": member.reason if member else "",
    }


def link_state(mailbox: Mailbox) -> Literal["online", "faltering", "offline"]:
    return "online" if mailbox.answering else "faltering" if mailbox.state.online else "offline"


def event(recorded: Event) -> shapes.Event:
    return {
        "time": recorded.time,
        "group": recorded.group,
        "source": recorded.source,
        "identity": recorded.identity,
        "command": recorded.command,
        "value": finite(recorded.value),
        "outcome": recorded.outcome,
    }


def links(gateway: Gateway) -> shapes.Links:
    subscriber, publisher, udp = gateway.subscriber, gateway.publisher, gateway.links.udp
    return {
        "mms_clients": [
            {
                "address": str(Endpoint(client.host, client.port)),
                "identity": client.identity.name,
                "role": client.identity.role.name.lower(),
                "tls": client.certificate is not None,
                "connected": client.connected_at,
                "idle_s": time.monotonic() - client.active_at,
                "requests": client.requests,
                "takes_reports": client.takes_reports,
            }
            for client in gateway.server.clients
            if client.identity
        ],
        "goose_subscriptions": [
            {
                "control_block": name,
                "feeds": sorted(each.subscription.groups | each.subscription.devices),
                "fault": each.fault,
                "st_num": each.last.st_num if each.last else None,
                "accepted": each.accepted,
                "dropped": each.dropped,
            }
            for name, each in (subscriber.supervisions.items() if subscriber else ())
        ],
        "goose_publications": [
            {"control_block": each.name, "st_num": each.st_num, "sq_num": each.sq_num}
            for each in (publisher.publications if publisher else ())
        ],
        "goose_malformed": subscriber.malformed if subscriber else 0,
        "udp": dict(udp.counts) if udp else None,
    }


def health(gateway: Gateway) -> shapes.Health:
    worst, problems = Health.OK, []
    for name, runner in gateway.runners.items():
        level, found = gateway.health(runner)
        age_s = _age_s(runner.memory.at) if runner.status else None
        if age_s and age_s > _MISSED_CYCLES * gateway.site.settings.cycle_s + 1:
            level, found = Health.ALARM, [f"its last cycle was {age_s:.0f} s ago", *found]
        worst = max(worst, level)
        problems += [f"{name}: {problem}" for problem in found]
    return {"health": worst.name.lower(), "problems": problems}


def finite(value: float | None) -> float | None:
    """JSON has no NaN, though a refused command may."""
    return value if value is not None and math.isfinite(value) else None


def _members(runner: Runner) -> Iterator[Mailbox]:
    pairs = zip(runner.mailboxes, runner.memory.fleet.member, strict=True)
    return (mailbox for mailbox, is_member in pairs if is_member)


def _total(runner: Runner, quantity: Quantity, total: Total | None) -> shapes.Total:
    validity, nameplate = total.validity if total else Validity.INVALID, runner.nameplate[quantity]
    return {
        "set_point": _set_point(runner, Target(quantity)),
        "target": finite(total.target) if total else None,
        "measured": total.measured if total and validity is not Validity.INVALID else None,
        "quality": validity.name.lower(),
        "shortfall": finite(total.shortfall) if total else None,
        "range": _range(total.range) if total else None,
        "nameplate": {"low": nameplate.low, "high": nameplate.high},
    }


def _set_point(runner: Runner, target: Target) -> shapes.SetPoint | None:
    given = runner.in_force.in_force(target)
    return {"value": given.value, "source": given.source.name.lower()} if given else None


def _range(span: Span) -> shapes.Range | None:
    return {"low": span.low, "high": span.high} if math.isfinite(span.high - span.low) else None


def _age_s(at: float | None) -> float | None:
    return None if at is None else finite(round(time.monotonic() - at, 3))
