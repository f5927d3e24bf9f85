"""A device that is measured from its own GOOSE. Its commands go out with the gateway's model."""

import math
import time
from collections.abc import Sequence

from adapters.confirmation import confirm_if_held
from adapters.goose._supervision import Supervision
from adapters.mailbox import Mailbox
from models.binding import Measure
from models.process import Reading


class GooseDevice:
    def __init__(self, mailbox: Mailbox, supervisions: Sequence[Supervision]) -> None:
        self._mailbox, self._supervisions = mailbox, supervisions
        mailbox.on_command = lambda: confirm_if_held(mailbox)

    def refresh(self) -> None:
        """GOOSE sends only changes, so values are as good as new for as long as it is alive."""
        mailbox, now = self._mailbox, time.monotonic()
        values: dict[object, float] = {}
        for supervision in self._supervisions:
            if supervision.alive_until == -math.inf:
                if supervision.received:
                    mailbox.fail(f"its GOOSE is not followed: {supervision.fault}", at_once=True)
                return
            for tap, value in supervision.values.items():
                if tap.owner == mailbox.device.name and abs(value) < 1e15:  # NaN fails this too
                    values[tap.role] = value
        if not values.keys() & {Measure.W, Measure.VAR, Measure.ON}:
            mailbox.fail("its GOOSE carries no value of good quality", at_once=True)
            return
        on = values.get(Measure.ON)
        mailbox.deposit(
            Reading(
                now,
                values.get(Measure.W),
                values.get(Measure.VAR),
                None if on is None else bool(on),
                values.get(Measure.AVAILABLE_W),
                values.get(Measure.SOC),
            )
        )
        confirm_if_held(mailbox)
