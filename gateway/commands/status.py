"""Show a running gateway's groups, read over MMS."""

import argparse
import json
import time
from typing import TYPE_CHECKING, Any

from gateway.commands._remote import configure_remote, connected
from gateway.commands._table import kilo, show, table
from models.binding import Output
from models.orders import Source
from models.status import Health

if TYPE_CHECKING:
    from gateway.commissioning import RemoteGroup

_QUANTITIES = {
    "w": (
        Output.W_SET,
        Output.TOTAL_W,
        Output.W_LOW,
        Output.W_HIGH,
        Output.W_SHORTFALL,
        Output.W_SOURCE,
    ),
    "var": (
        Output.VAR_SET,
        Output.TOTAL_VAR,
        Output.VAR_LOW,
        Output.VAR_HIGH,
        Output.VAR_SHORTFALL,
        Output.VAR_SOURCE,
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    configure_remote(parser)
    parser.add_argument("--watch", action="store_true", help="again each second, until Ctrl-C")
    parser.add_argument("--json", action="store_true", help="one line of JSON, in W and var")


def run(arguments: argparse.Namespace) -> None:
    with connected(arguments, "gateway status") as groups:
        while True:
            found = [_read(group) for group in groups]
            if arguments.json:
                print(json.dumps({"groups": found}), flush=True)
            else:
                show(*map(_table, found), clear=arguments.watch)
            if not arguments.watch:
                return
            time.sleep(1)


def _read(group: "RemoteGroup") -> dict[str, Any]:
    health, stopped = group.read(Output.HEALTH).value, group.read(Output.STOPPED).value
    online, members = group.read(Output.MEMBERS_ONLINE).value, group.read(Output.MEMBERS).value
    found: dict[str, Any] = {
        "name": group.name,
        "health": Health(int(health)).name.lower() if health in tuple(Health) and health else None,
        "stopped": None if stopped is None else bool(stopped),
        "online": None if online is None else int(online),
        "members": None if members is None else int(members),
    }
    for name, outputs in _QUANTITIES.items():
        set_point, total, low, high, shortfall, source = map(group.read, outputs)
        validity = "questionable" if total.questionable else "good"
        found[name] = {
            "set_point": set_point.value,
            "source": Source(int(source.value)).name.lower() if source.value else None,
            "measured": total.value,
            "quality": "invalid" if total.value is None else validity,
            "low": low.value,
            "high": high.value,
            "shortfall": shortfall.value,
        }
    return found


def _table(group: dict[str, Any]) -> Any:
    state = "stopped" if group["stopped"] else "started"
    online = f", {group['online']} of {group['members']} online" if group["members"] else ""
    rows = [
        [
            unit,
            kilo(q["set_point"]),
            q["source"] or "-",
            kilo(q["measured"]),
            q["quality"],
            f"{kilo(q['low'])} to {kilo(q['high'])}",
            kilo(q["shortfall"]),
        ]
        for unit, q in (("kW", group["w"]), ("kvar", group["var"]))
    ]
    headings = ("", ">Set-point", "Source", ">Measured", "Quality", ">Range", ">Shortfall")
    return table(f"{group['name']}: {state}, health {group['health']}{online}", headings, rows)
