"""A child that is followed by its GOOSE. Its commands go out with the gateway's model."""

import math
import time
from collections.abc import Iterator, Sequence

from adapters.goose import Supervision
from adapters.mailbox import Mailbox
from models.binding import Measure
from models.child import child_reading
from models.process import DeviceCommand, Reading
from models.quality import is_informative

_TOLERANCE = 0.03  # of its rating


class GooseChild:
    def __init__(self, mailbox: Mailbox, supervisions: Sequence[Supervision]) -> None:
        self._mailbox, self._supervisions = mailbox, supervisions
        mailbox.on_command = self._confirm_if_held

    def refresh(self) -> None:
        mailbox, values, questionable = self._mailbox, {}, False
        for supervision in self._supervisions:
            if supervision.alive_until == -math.inf:
                if supervision.received:
                    mailbox.fail(f"its GOOSE is not followed: {supervision.fault}", at_once=True)
                return
            for measure, value, good in self._informative(supervision):
                values[measure] = value
                questionable |= not good
        if values.keys() & {Measure.W, Measure.VAR}:
            mailbox.deposit(child_reading(time.monotonic(), values, questionable))
            self._confirm_if_held()
        else:
            mailbox.fail("its totals are invalid", at_once=True)

    def _informative(self, supervision: Supervision) -> Iterator[tuple[Measure, float, bool]]:
        """The supervision passes only good values, so the rest come from its last sound frame."""
        leaves = supervision.last.leaves()[1] if supervision.last else []
        for tap in supervision.subscription.taps if leaves else ():
            raw = leaves[tap.index]
            bits = 0 if tap.quality_index is None else leaves[tap.quality_index]
            assert isinstance(raw, int | float) and isinstance(bits, int)  # the supervision checked
            mine = tap.owner == self._mailbox.device.name and abs(raw) < 1e15  # NaN fails this too
            if mine and isinstance(tap.role, Measure) and is_informative(bits):
                yield tap.role, tap.scaling.from_raw(raw), tap in supervision.values

    def _confirm_if_held(self) -> None:
        mailbox = self._mailbox
        command, reading = mailbox.command, mailbox.state.reading
        if command and command.stop and reading and not self._holds(command, reading):
            mailbox.confirmed = min(mailbox.confirmed, mailbox.serial - 1)  # it may run again
        waiting = mailbox.confirmed < mailbox.serial and mailbox.answering
        if waiting and command and reading and self._holds(command, reading):
            mailbox.confirm(mailbox.serial)

    def _holds(self, command: DeviceCommand, reading: Reading) -> bool:
        device = self._mailbox.device
        w_slack, var_slack = _TOLERANCE * device.rated_w, _TOLERANCE * device.rated_var
        if command.stop:  # its loads may run on, but it must not export, nor be in doubt
            quiet = (reading.w or 0.0) <= w_slack and not reading.questionable
            return quiet and not reading.on
        return reading.on is not False and all(
            wanted is None or (given is not None and abs(given - wanted) <= slack)
            for wanted, given, slack in (
                (command.w, reading.w, max(w_slack, reading.w_step)),
                (command.var, reading.var, max(var_slack, reading.var_step)),
            )
        )
