"""Commands from HTTP: read, checked as those from MMS are, and handed to the desk."""

import asyncio
import json
import time
from http import HTTPStatus

from aiohttp import web

from gateway.runner import Runner
from gateway.runtime import Gateway
from gateway.state import Event
from gateway.web import _views as views
from gateway.web._errors import HttpError
from gateway.web._guard import IDENTITY
from gateway.web._shapes import Outcome
from models.access import Role
from models.binding import ControlPoint, Input
from models.orders import Command, Refusal, Source, Target, Verb

_FIELDS = {
    Verb.SET: ("verb", "target", "value"),
    Verb.RELEASE: ("verb", "target"),
    Verb.START: ("verb",),
    Verb.STOP: ("verb",),
}
_STATUSES = {
    Refusal.NO_AUTHORITY: HTTPStatus.FORBIDDEN,
    Refusal.OUTRANKED: HTTPStatus.CONFLICT,
    Refusal.MODE: HTTPStatus.CONFLICT,
    Refusal.NOT_STORED: HTTPStatus.SERVICE_UNAVAILABLE,
}
_TIMEOUT_S = 5.0  # where the model has no control to take one from
_BODY_WITHIN_S = 10.0


class Commands:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway

    async def carry_out(self, request: web.Request, runner: Runner) -> Outcome:
        desk, group = self._gateway.desk, runner.group.name
        try:
            command = await _read(request)
        except HttpError as error:
            what, outcome = "an unreadable command", f"refused: {error}"
            desk.note(Event(time.time(), group, "operator", _who(request), what, None, outcome))
            raise
        if refused := self._refusal(request, group, command):
            receipt = desk.refuse(group, command, refused)
        else:
            timeout_s = next((c.timeout_s for c in self._controls(group, command)), _TIMEOUT_S)
            receipt = desk.submit(group, command, timeout_s)
        # The desk goes on with these futures, even if the sender hangs up.
        if refused := await asyncio.shield(receipt.taken):
            raise self._error(runner, command, refused)
        return {"command": str(command), "confirmed": await asyncio.shield(receipt.confirmed)}

    async def proposed(self, request: web.Request, runner: Runner) -> Command:
        """The request's command, if it would be taken now. Records nothing."""
        command, group = await _read(request), runner.group.name
        refused = self._refusal(request, group, command) or self._gateway.desk.check(group, command)
        if refused:
            raise self._error(runner, command, refused)
        return command

    def _refusal(self, request: web.Request, group: str, command: Command) -> Refusal | None:
        gateway = self._gateway
        if not gateway.resources.access.allows(request[IDENTITY], Role.OPERATOR):
            return Refusal.NO_AUTHORITY
        # SCADA could neither see nor lift a set-point that the model has no object for.
        if command.verb is Verb.SET and command.target not in views.targets(gateway, group):
            return Refusal.NOT_SUPPORTED
        # An input may stand in several nodes. As over MMS, one that is on is enough.
        places = [control.point.reference for control in self._controls(group, command)]
        places = places or [gateway.runners[group].group.node]
        closed = all(gateway.modes.refusal(place, test=False) for place in places)
        return Refusal.MODE if closed else None

    def _controls(self, group: str, command: Command) -> list[ControlPoint]:
        controls, role = self._gateway.site.bindings.controls.get(group, ()), _input(command)
        roles = (role,) if command.target else (role, Input.OPERATING_STATE)
        return [control for control in controls if control.input in roles]

    def _error(self, runner: Runner, command: Command, refused: Refusal) -> HttpError:
        cause = self._gateway.desk.reason(refused)
        if refused is Refusal.OUT_OF_RANGE:
            span = runner.range_of(command.target)
            units = {Target.VAR: (1e3, " kvar"), Target.PRICE: (1.0, "")}
            scale, unit = units.get(command.target or Target.W, (1e3, " kW"))
            cause += f" ({span.low / scale + 0.0:g} to {span.high / scale:g}{unit})"
        status = _STATUSES.get(refused, HTTPStatus.UNPROCESSABLE_ENTITY)
        return HttpError(status, cause, refused.name.lower())


async def read_object(request: web.Request) -> dict[str, object]:
    # A form of another site cannot send this type, and a script there would have to ask first.
    if request.content_type != "application/json":
        raise HttpError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send it as application/json")
    try:
        async with asyncio.timeout(_BODY_WITHIN_S):
            body = json.loads(await request.read(), parse_int=float, object_pairs_hook=_once_each)
    except (ValueError, RecursionError) as error:
        raise HttpError(HTTPStatus.BAD_REQUEST, f"its JSON cannot be read: {error}") from None
    except web.HTTPRequestEntityTooLarge:
        raise HttpError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "its body is too long") from None
    except (TimeoutError, ConnectionError, web.RequestPayloadError):
        raise HttpError(HTTPStatus.BAD_REQUEST, "its body did not arrive whole") from None
    if not isinstance(body, dict):
        raise HttpError(HTTPStatus.BAD_REQUEST, "its body must be a JSON object")
    return body


def _once_each(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a key stands twice")
    return found


async def _read(request: web.Request) -> Command:
    """Strict, since a guess at what was meant would move real power."""
    body = await read_object(request)
    value, cause = body.get("value", 0.0), ""
    if body.get("verb") not in tuple(Verb):
        cause = f"verb must be one of {', '.join(Verb)}"
    elif set(body) != set(fields := _FIELDS[Verb(str(body["verb"]))]):
        cause = f"{body['verb']} takes exactly these keys: {', '.join(fields)}"
    elif body.get("target", Target.W) not in tuple(Target):
        cause = f"target must be one of {', '.join(Target)}"
    if cause or not isinstance(value, float):
        raise HttpError(HTTPStatus.BAD_REQUEST, cause or "value must be a number, in W or var")
    target = Target(str(body["target"])) if "target" in body else None
    return Command(Verb(str(body["verb"])), Source.OPERATOR, target, value, _who(request))


def _who(request: web.Request) -> str:
    return f"{request[IDENTITY].name}, over HTTP"


def _input(command: Command) -> Input:
    if command.target is None:
        return Input[command.verb.name]
    return Input["RELEASE_" * (command.verb is Verb.RELEASE) + command.target.name]
