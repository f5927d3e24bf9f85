"""Commands from senders that repeat their state: GOOSE publishers, and a simulator."""

from collections import defaultdict
from collections.abc import Hashable, Mapping

from adapters.goose import Supervision
from gateway.control.desk import Desk
from gateway.control.modes import Modes
from models.binding import Input
from models.orders import Command, Source, Target, Verb
from models.signals import Carries, Signal

__all__ = ["Peers"]


class Peers:
    """The first word gives set-points, releases and a stop. After that, only changes count."""

    def __init__(self, desk: Desk, modes: Modes) -> None:
        self._desk, self._modes = desk, modes
        self._last: dict[Hashable, str] = {}  # as text, in which NaN equals NaN

    def on_goose(self, supervision: Supervision) -> None:
        block = supervision.subscription.control_block
        given: dict[str, dict[Input, float]] = defaultdict(dict)
        for tap, value in supervision.values.items():
            if isinstance(tap.role, Input):
                given[tap.owner][tap.role] = value
        for group, values in given.items():
            self._offer(group, block, values)

    def on_signal(self, signal: Signal, value: float) -> None:
        values: dict[Input, float] = {Input.STOP: value > 0.5, Input.START: value <= 0.5}
        if signal.carries is not Carries.STOP:
            values = {Input.W if signal.carries is Carries.W else Input.VAR: value}
        self._offer(signal.group, "the simulator", values)

    def _offer(self, group: str, who: str, values: Mapping[Input, float]) -> None:
        if any(role.target is not Target.PRICE for role in values):
            self._desk.heard(group)
        commands: list[Command] = []
        stopping = False
        for role, value in values.items():
            command = role.command(value, Source.GOOSE, who)
            stop = command is not None and command.verb is Verb.STOP
            stopping |= stop
            key = (group, who, role)
            first, changed = key not in self._last, self._last.get(key) != repr(value)
            if not changed or (role.target and not self._modes.takes(group, role)):
                continue  # a set-point or release that the mode blocks is taken up when it allows
            self._last[key] = repr(value)
            if role.target and not role.is_analogue:  # a release may date from while we were down
                wanted = not first or Input[role.target.name] not in values
            else:
                wanted = stop or role.is_analogue or (not first and self._modes.takes(group, role))
            if command and wanted:
                commands.append(command)
                if command.verb is Verb.RELEASE and command.target:
                    released = Input[command.target.name]
                    if released not in values:  # so that the same value counts when it is back
                        self._last.pop((group, who, released), None)
        if commands := [c for c in commands if not (stopping and c.verb is Verb.START)]:
            self._desk.tell(group, *commands)
