"""When a command counts as carried out."""

import asyncio

from adapters.mailbox import Mailbox
from gateway.runner import Runner
from models.device import Kind
from models.orders import Command, Target, Verb


def confirmation(runner: Runner, command: Command, timeout_s: float) -> asyncio.Future[bool]:
    """A stop needs every member. Anything else needs the reachable ones, and at least one."""
    loop = asyncio.get_running_loop()
    outcome: asyncio.Future[bool] = loop.create_future()
    stop = command.verb is Verb.STOP
    if not stop and runner.in_force.stopped:  # it stands for later, and no device has a part now
        outcome.set_result(True)
        return outcome
    asked = [
        (mailbox, mailbox.serial) for mailbox in runner.mailboxes if _concerns(command, mailbox)
    ]
    # A device that is out of reach gets no share, so what it confirmed before does not count.
    counted = asked if stop else [(mailbox, s) for mailbox, s in asked if mailbox.state.online]
    waiting = list(counted)

    def holds(mailbox: Mailbox, serial: int) -> bool:
        if stop:  # a later command, such as a start, is no confirmation of this one
            lifted = (
                mailbox.command and not mailbox.command.stop and not mailbox.device.kind.is_load
            )
            return mailbox.confirmed >= serial and mailbox.state.online and not lifted
        return mailbox.confirmed >= serial and mailbox.answering

    def end() -> None:
        timer.cancel()
        runner.listeners.remove(look)
        held = [holds(*pair) for pair in counted]
        outcome.set_result(not runner.failure and (all(held) if stop else any(held) or not asked))

    def look() -> None:
        # Until a stop's control has ended, the next stop would be refused.
        while waiting and not (stop and not runner.in_force.stopped):
            mailbox, serial = waiting[-1]
            given_up = not stop and (mailbox.refused >= serial > 0 or not mailbox.answering)
            if not (holds(mailbox, serial) or given_up):
                return
            waiting.pop()
        end()

    timer = loop.call_later(timeout_s, end)
    runner.listeners.append(look)
    look()
    return outcome


def _concerns(command: Command, mailbox: Mailbox) -> bool:
    device = mailbox.device
    if command.target is Target.PRICE:
        return mailbox.command is not None and mailbox.command.price is not None
    if command.target is not None:
        return bool(device.var_span if command.target is Target.VAR else device.w_span)
    if command.verb is Verb.STOP and device.kind.is_load:
        return mailbox.command is not None
    return device.kind is not Kind.METER
