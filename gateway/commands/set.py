"""Command a running gateway over MMS.

Exits 1 if a command is refused, or the devices do not confirm it.
"""

import argparse
import sys
import time
from datetime import datetime
from typing import TYPE_CHECKING

from gateway.commands._arguments import number
from gateway.commands._remote import configure_remote, connected
from models.binding import Input, Output
from models.faults import Fault, InputError
from models.orders import Source

if TYPE_CHECKING:
    from gateway.commissioning import RemoteGroup

_RELEASES = {"kw": Input.RELEASE_W, "kvar": Input.RELEASE_VAR, "limit": Input.RELEASE_W_LIMIT}
_BAY_CONTROL, _STATION_CONTROL = 1, 2
_HINTS = {
    "invalid position": "the value lies outside the group's range",
    "blocked by switching hierarchy": "a higher authority is in control",
    "blocked by mode": "see Mod and Beh, and --test",
    "blocked by health": "the gateway cannot store it",
}


def configure(parser: argparse.ArgumentParser) -> None:
    configure_remote(parser)
    add = parser.add_argument
    add("--kw", type=number, help="active power; positive flows into the grid")
    add("--kvar", type=number, help="reactive power; a capacitor is positive")
    add("--limit-kw", type=number, help="a cap on active power (edition 2 models)")
    add("--release", action="append", default=[], choices=_RELEASES, help="give up a set-point")
    running = parser.add_mutually_exclusive_group()
    running.add_argument("--start", action="store_true", help="lift a stop")
    running.add_argument(
        "--stop", action="store_true", help="hold all at zero; loads only with trip_on_stop"
    )
    add("--from", dest="begin", type=_time, metavar="TIME", help="such as 2030-01-31T17:00")
    add("--until", type=_time, metavar="TIME", help="makes the set-points a schedule that ends")
    add("--test", action="store_true", help="set the test flag")
    add("--local", action="store_true", help="act as the bay, for a gateway that is in local")


def run(arguments: argparse.Namespace) -> int:
    from adapters.iec61850.client import RefusedError

    steps = _steps(arguments)
    with connected(arguments, "gateway set") as groups:
        if len(groups) > 1:
            names = ", ".join(group.name for group in groups)
            raise InputError(Fault("the gateway has several groups", f"give --group: {names}"))
        confirmed = True
        for words, role, value in steps:
            try:
                confirmed &= _carry_out(groups[0], words, role, value, arguments)
            except RefusedError as error:
                hint = f" ({_HINTS[str(error)]})" if str(error) in _HINTS else ""
                print(f"{groups[0].name}: {words}: refused: {error}{hint}", file=sys.stderr)
                return 1
    return 0 if confirmed else 1


def _steps(arguments: argparse.Namespace) -> list[tuple[str, Input, float]]:
    """A stop goes first and a start last, so that the group never runs on a stale set-point."""
    given = [
        (f"{value:g} {unit}", role, value * 1e3)
        for value, unit, role in (
            (arguments.limit_kw, "kW limit", Input.W_LIMIT),
            (arguments.kw, "kW", Input.W),
            (arguments.kvar, "kvar", Input.VAR),
        )
        if value is not None
    ]
    if arguments.begin or arguments.until:
        if not (given and arguments.until) or arguments.test:
            raise InputError(Fault("a time window needs --until and a set-point, and no --test"))
        if arguments.until <= max(arguments.begin or 0, time.time()):
            raise InputError(Fault("--until is not after the start", "give a later time"))
    steps = [
        *[("stop", Input.STOP, 1.0)] * arguments.stop,
        *((f"release {name}", _RELEASES[name], 1.0) for name in arguments.release),
        *given,
        *[("start", Input.START, 1.0)] * arguments.start,
    ]
    if not steps:
        raise InputError(Fault("nothing to do", "give --kw, --kvar, --start, --stop or --release"))
    return steps


def _carry_out(
    group: "RemoteGroup", words: str, role: Input, value: float, arguments: argparse.Namespace
) -> bool:
    if arguments.until and role.is_analogue:
        begin = arguments.begin or float(int(time.time()))
        schedule = group.command_between(role, value, begin, arguments.until)
        print(f"{group.name}: {words}: scheduled in {schedule}")
        source = group.read(Output.VAR_SOURCE if role is Input.VAR else Output.W_SOURCE).value
        if source and source < Source.SCHEDULE:
            print("A standing set-point outranks it: see --release.", file=sys.stderr)
        return True
    category = _BAY_CONTROL if arguments.local else _STATION_CONTROL
    cause = group.command(role, value, test=arguments.test, category=category)
    print(
        f"{group.name}: {words}: "
        + (f"accepted, but not confirmed ({cause.words})" if cause else "done")
    )
    return cause is None


def _time(text: str) -> float:
    try:
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is no time: write 2030-01-31T17:00") from None
