"""What a command would do: the cycle's own decision, which is then thrown away."""

import time
from collections.abc import Iterator
from dataclasses import replace

from algorithms.cycle import Snapshot, decide, explain, report
from algorithms.orders import applied, effective
from gateway.runner import Runner
from gateway.web._pacer import array, text
from gateway.web._shapes import Share
from gateway.web._views import link_state
from models.orders import Command, Orders, Target, Verb


def preview(runner: Runner, command: Command, period_s: float) -> Iterator[str]:
    """The JSON of `_shapes.Preview`, in pieces."""
    group, mailboxes = runner.group, runner.mailboxes
    # Any command but a price would end the commanding side's silence.
    silent = runner.silent and command.target is Target.PRICE
    orders = applied(replace(runner.orders, disabled=runner.disabled), command)
    orders = effective(orders, runner.scheduled, group.fail_safe if silent else None)
    states = [mailbox.state for mailbox in mailboxes]
    snapshot = Snapshot(orders, states, period_s, runner.forecasts)
    memory = decide(group, snapshot, runner.memory, time.monotonic())[1]
    yield ""
    status, members = report(memory), memory.fleet.member
    assert memory.w.plan and memory.var.plan
    head = {
        "command": str(command),
        "w": float(memory.w.plan.expected[members].sum()),
        "var": float(memory.var.plan.expected[members].sum()),
        "w_shortfall": status.w.shortfall,
        "var_shortfall": status.var.shortfall,
        "notes": list(_notes(runner, command, orders)),
    }
    yield text(head).removesuffix("}") + ',"devices":'
    yield from array(
        Share(
            name=member.name,
            link=link_state(mailbox),
            w_now=state.reading.w if state.reading else None,
            var_now=state.reading.var if state.reading else None,
            w=member.w,
            var=member.var,
            reason=member.reason,
        )
        for member, mailbox, state in zip(explain(memory), mailboxes, states, strict=True)
    )
    yield "}"


def _notes(runner: Runner, command: Command, orders: Orders) -> Iterator[str]:
    group, given = runner.group, orders.in_force(command.target) if command.target else None
    if orders.stopped and command.verb is not Verb.STOP:
        yield "The group is stopped: this takes effect when it is started."
    if given and given.source is not command.source:
        yield f"The set-point of the source {given.source.name.lower()} would be in force."
    elif command.verb is Verb.RELEASE and not orders.stopped:
        yield "Released devices return to their own control, and may give all that they can."
    elif command.verb is Verb.START and not orders.in_force(Target.W):
        yield "No P set-point stands: the devices return to their own control."
    ramps = group.care.ramp_w or group.care.ramp_var
    if not orders.stopped and (ramps or any(d.ramp_w or d.ramp_var for d in group.devices)):
        yield "Ramps apply: this is the first step only."
    if group.feedback.regulates:
        yield "The set-point holds at the group's meter, so the shares need not add up to it."
    if offline := sum(not mailbox.state.online for mailbox in runner.mailboxes):
        yield f"Offline, and so out of this command's reach for now: {offline} of the devices."
