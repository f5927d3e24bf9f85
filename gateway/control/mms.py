"""Turns what MMS clients ask into commands for the desk, and into settings."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

from adapters.iec61850.services import AddCause, Client, Execution, Request
from gateway.access import Access, Credentials
from gateway.control.desk import Desk, Receipt, ended
from gateway.control.modes import Mode, Modes
from gateway.control.schedules import Schedules
from gateway.control.settings import Settings
from gateway.state import Event
from models.access import Identity, Role
from models.binding import ControlPoint, Input, Point
from models.orders import Command, Refusal, Source, Target, Verb
from models.site import Site

__all__ = ["MmsServices"]

_T = TypeVar("_T")

_CAUSES = {
    None: None,
    Refusal.NOT_SUPPORTED: AddCause.NOT_SUPPORTED,
    Refusal.NOT_FINITE: AddCause.INCONSISTENT_PARAMETERS,
    Refusal.OUT_OF_RANGE: AddCause.INVALID_POSITION,
    Refusal.INCONSISTENT: AddCause.INCONSISTENT_PARAMETERS,
    Refusal.OUTRANKED: AddCause.BLOCKED_BY_SWITCHING_HIERARCHY,
    Refusal.MODE: AddCause.BLOCKED_BY_MODE,
    Refusal.NO_AUTHORITY: AddCause.NO_ACCESS_AUTHORITY,
    Refusal.NOT_STORED: AddCause.BLOCKED_BY_HEALTH,
}

# What a request comes to: a refusal, a group's command, a setting to make, or nothing to do.
_Action = Refusal | Command | Callable[[], Refusal | None] | None


class MmsServices:
    def __init__(
        self,
        site: Site,
        access: Access,
        desk: Desk,
        modes: Modes,
        schedules: Schedules,
        settings: Settings,
        on_setting: Callable[[], None],
    ) -> None:
        self.access = access
        self._desk, self._modes, self._schedules = desk, modes, schedules
        self._settings, self._on_setting = settings, on_setting
        self._commanded_from: dict[str, str] = {}  # by group: the host of its last command
        self._refused_at = -math.inf
        self.bind(site)

    def bind(self, site: Site) -> None:
        self._controls = {
            control.point.reference: (group, control)
            for group, controls in site.bindings.controls.items()
            for control in controls
        }
        self._groups = [group.name for group in site.groups]
        self._moded: dict[str, str] = {}  # the nodes whose mode bears on a group
        for reference, (group, _) in self._controls.items():
            self._moded[reference.partition(".")[0]] = group
            self._moded[f"{reference.partition('/')[0]}/LLN0"] = group

    def writable(self) -> Iterator[str]:
        for reference, (_, control) in self._controls.items():
            if control.setting:
                yield f"{reference}.{control.setting}"
        yield from self._schedules.writable()

    def admit(self, client: Client, password: bytes | None) -> Identity | None:
        given = Credentials(client.host, client.certificate, client.common_name, password)
        identity = self.access.identify(given)
        if identity is None and time.monotonic() - self._refused_at >= 1:
            self._refused_at = time.monotonic()
            who = f"{client.common_name} at {client.host}".removeprefix(" at ")
            self._desk.note(
                Event(time.time(), "", "mms", who, "associate", None, "refused: not listed")
            )
        return identity

    def heard(self, client: Client) -> None:
        if self.access.allows(client.identity, Role.OPERATOR):
            for group in self._groups:
                if self._commanded_from.get(group, client.host) == client.host:
                    self._desk.heard(group)

    def check(self, request: Request) -> AddCause | None:
        group, action = self._judge(request, selecting=not request.values)
        if refused := self._refusal(group, action):
            self._record(group, request, refused)
        return _CAUSES[refused]

    def operate(self, request: Request) -> Execution:
        receipt, loop = self._carry_out(request), asyncio.get_running_loop()
        execution = Execution(loop.create_future(), loop.create_future())
        _chain(receipt.taken, lambda done: execution.acceptance.set_result(_CAUSES[done]))
        late = AddCause.TIME_LIMIT_OVER
        _chain(
            receipt.confirmed, lambda done: execution.termination.set_result(None if done else late)
        )
        return execution

    def write(self, request: Request) -> AddCause | None:
        group, action = self._judge(request)
        if isinstance(action, Command):
            self._note_sender(group, action, request)
            return _CAUSES[self._desk.submit_and_wait(group, action)]
        return _CAUSES[self._settle(group, request, action)]

    def _carry_out(self, request: Request) -> Receipt:
        group, action = self._judge(request)
        if not isinstance(action, Command):
            return ended(self._settle(group, request, action))
        receipt = self._desk.submit(group, action, self._controls[request.reference][1].timeout_s)
        self._note_sender(group, action, request)
        return receipt

    def _note_sender(self, group: str, command: Command, request: Request) -> None:
        """A price server is not the commanding side, and nor is a sender that is refused."""
        if command.target is not Target.PRICE and not self._desk.check(group, command):
            self._commanded_from[group] = request.client.host

    def _refusal(self, group: str, action: _Action) -> Refusal | None:
        if isinstance(action, Command):
            return self._desk.check(group, action)
        return action if isinstance(action, Refusal) else None

    def _settle(
        self, group: str, request: Request, action: Refusal | Callable[[], Refusal | None] | None
    ) -> Refusal | None:
        refused = action() if callable(action) else action
        self._record(group, request, refused, acted=action is not None)
        self._on_setting()
        return refused

    def _judge(self, request: Request, selecting: bool = False) -> tuple[str, _Action]:
        node, _, name = request.reference.partition(".")
        authority = name in ("Mod", "LocSta") and node in self._moded
        group = self._moded[node] if authority else self._schedules.group_of(node) or ""
        if request.reference in self._controls:
            group = self._controls[request.reference][0]
        needed = Role.ENGINEER if authority else Role.OPERATOR
        if not self.access.allows(request.client.identity, needed):
            return group, Refusal.NO_AUTHORITY
        if not group:
            return group, Refusal.NOT_SUPPORTED
        if authority:
            return group, None if selecting else self._authority(group, request, name)
        # A setting is written, not operated: it has no test flag, and works in any mode.
        is_setting = request.reference not in self._controls and name not in ("EnaReq", "DsaReq")
        if not is_setting and (refused := self._modes.refusal(node, request.test)):
            return group, refused
        if selecting:
            return group, None
        if request.reference in self._controls:
            action = self._command(group, self._controls[request.reference][1], request)
        else:
            action = self._scheduling(group, request, node, name)
        if not is_setting and self._modes.behaviour(node) is Mode.TEST_BLOCKED:
            return group, self._refusal(group, action)
        return group, action

    def _command(self, group: str, control: ControlPoint, request: Request) -> _Action:
        value = _value(control.point, request)
        if value is None:
            return Refusal.INCONSISTENT
        source = self._modes.source(group, request.reference, request.category)
        command = control.input.command(value, source or Source.OPERATOR, _who(request))
        if command is None:
            return Refusal.NOT_SUPPORTED if control.input is Input.OPERATING_STATE else None
        return command if source or command.verb is Verb.STOP else Refusal.OUTRANKED

    def _authority(self, group: str, request: Request, name: str) -> _Action:
        value = request.values.get("Oper.ctlVal")
        if value is None or (name == "Mod" and value not in tuple(Mode)):
            return Refusal.INCONSISTENT
        if request.test and not self._modes.behaviour(request.reference).is_test:
            return Refusal.MODE
        if self._modes.source(group, request.reference, request.category) is None:
            return Refusal.OUTRANKED
        change = {f"{request.reference}.stVal": value}
        return lambda: None if self._settings.change(change) else Refusal.NOT_STORED

    def _scheduling(self, group: str, request: Request, node: str, name: str) -> _Action:
        if self._modes.source(group, node, request.category) is None:
            return Refusal.OUTRANKED
        if name not in ("EnaReq", "DsaReq"):
            if any(path.startswith("Oper.") for path in request.values):
                return Refusal.NOT_SUPPORTED
            return partial(self._schedules.write, request.reference, request.values)
        if not request.values.get("Oper.ctlVal"):
            return None
        refused = self._schedules.refusal_to_enable(node, time.time()) if name == "EnaReq" else None
        return refused or partial(self._schedules.enable, node, name == "EnaReq")

    def _record(
        self, group: str, request: Request, refused: Refusal | None, acted: bool = True
    ) -> None:
        outcome = "accepted" if acted else "accepted, and moves nothing"
        if refused:
            outcome = f"refused: {self._desk.reason(refused)}"
        numbers = [v for path, v in request.values.items() if ".origin." not in path]
        what = (
            f"{request.reference} = {', '.join(map(repr, numbers))}"
            if numbers
            else request.reference
        )
        _, control = self._controls.get(request.reference, ("", None))
        value = _value(control.point, request) if control and control.input.is_analogue else None
        self._desk.note(Event(time.time(), group, "operator", _who(request), what, value, outcome))


def _chain(future: asyncio.Future[_T], then: Callable[[_T], None]) -> None:
    if future.done():
        then(future.result())
    else:
        future.add_done_callback(lambda _: then(future.result()))


def _who(request: Request) -> str:
    identity = request.client.identity
    name = identity.name if identity else request.client.host
    return f"{name}, as {request.originator}" if request.originator else name


def _value(point: Point, request: Request) -> float | None:
    """Of `f` and `i`, clients fill in one or both. `None` if there is none, or they disagree."""
    given = [
        (raw, scaling)
        for path, scaling in point.values
        if isinstance(raw := request.values.get(path), int | float)
    ]
    meant = (
        [pair for pair in given if pair[0]]
        or [p for p in given if isinstance(p[0], float)]
        or given
    )
    values = [scaling.from_raw(raw) for raw, scaling in meant]
    if len(values) == 2:
        steps = [abs(s.from_raw(raw + 1) - s.from_raw(raw)) for raw, s in meant if type(raw) is int]
        if not abs(values[0] - values[1]) <= max(steps, default=0.0):
            return None
    return values[0] if values else None
