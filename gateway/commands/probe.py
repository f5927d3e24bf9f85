"""Read one SunSpec device and print its models, ratings, controls and a device-list row.

Only the named device is asked, and nothing is written to it.
"""

import argparse
import csv
import io
from dataclasses import replace
from typing import TYPE_CHECKING

from models.faults import Fault, InputError
from models.link import Framing, Link, Parity

if TYPE_CHECKING:
    from adapters.modbus import Survey

_RATINGS = {
    "w": ("rated_kw", "kW"),
    "var": ("rated_kvar", "kvar"),
    "va": ("rated_kva", "kVA"),
    "charge": ("charge_kw", "kW charging"),
    "wh": ("capacity_kwh", "kWh"),
}
_OPTIONS = (
    "unit",
    "base_address",
    "framing",
    "baud",
    "parity",
    "stop_bits",
    "timeout_s",
    "pause_s",
)
_RANGES = {
    "unit": (0, 255),
    "base_address": (0, 65530),
    "baud": (300, 4_000_000),
    "timeout_s": (0.01, 600),
    "pause_s": (0, 10),
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("address", metavar="HOST:PORT", help="or a serial port, such as /dev/ttyUSB0")
    add("--unit", type=int, help="Modbus unit id (default: 1, then 126)")
    add("--base-address", type=int, help="of the SunS marker (default: 40000, 50000, then 0)")
    add("--framing", type=Framing, choices=list(Framing), help="rtu for RTU over TCP")
    add("--baud", type=int, help="default 9600")
    add("--parity", type=Parity, choices=list(Parity), help="default none")
    add("--stop-bits", type=int, choices=(1, 2), help="default 1")
    add("--timeout-s", type=float, help="to wait for each answer (default 1)")
    add("--pause-s", type=float, help="to wait between requests (default 0)")


def run(arguments: argparse.Namespace) -> None:
    import uvloop

    from adapters.modbus import survey

    given = {name: value for name in _OPTIONS if (value := getattr(arguments, name)) is not None}
    link = replace(Link(address=arguments.address), **given)
    problems = link.problems()
    for name, (low, high) in _RANGES.items():
        if not low <= given.get(name, low) <= high:
            problems.append(f"--{name.replace('_', '-')}: it is out of range; give {low} to {high}")
    if problems:
        raise InputError(*map(Fault, problems))
    found = uvloop.run(survey(link))
    print(_report(found), "", "For the device list:", _row(found, link, given), sep="\n", end="")


def _report(found: "Survey") -> str:
    reading = found.reading
    ratings = [f"{value / 1e3:g} {unit}" for _, unit, value in _ratings(found)]
    now = [
        f"{value * factor:g} {unit}"
        for value, factor, unit in (
            (reading.w, 1e-3, "kW"),
            (reading.var, 1e-3, "kvar"),
            (reading.hertz, 1, "Hz"),
            (reading.soc, 100, "% charged"),
        )
        if value is not None
    ]
    sections = {
        "Device": [f"{label}: {text}" for label, text in found.identity.items() if text]
        + [f"unit {found.unit}, SunSpec base address {found.base_address}"],
        "Models": [f"{number:<5} {label}" for number, label in found.models],
        "Ratings": [", ".join(ratings) or "none given: take rated_kw from the nameplate"],
        "Controls": [f"{name}: {how}" for name, how in found.controls.items()] or ["none"],
        "Now": [", ".join(filter(None, (*now, reading.alarm))) or "no values"],
    }
    return "\n".join(f"{title}\n  " + "\n  ".join(lines) for title, lines in sections.items())


def _ratings(found: "Survey") -> list[tuple[str, str, float]]:
    return [(*_RATINGS[name], value) for name, value in found.ratings.items() if name in _RATINGS]


def _row(found: "Survey", link: Link, given: dict[str, object]) -> str:
    # Only letters and digits: it is the device's text, and this goes into a spreadsheet.
    serial = "".join(
        c for c in found.identity.get("serial number", "") if c.isascii() and c.isalnum()
    )
    row = {"name": f"{found.kind.upper()}_{serial[-8:] or found.unit}", "kind": found.kind}
    row |= {"protocol": link.protocol, "address": link.address, "unit": str(found.unit)}
    row |= {column: f"{value / 1e3:.10g}" for column, _, value in _ratings(found)}
    if "var" not in found.controls:
        row.pop("rated_kvar", None)  # or the group would count on var that it cannot command
    text = io.StringIO()
    columns = {**row, **given}
    csv.writer(text, lineterminator="\n").writerows((columns, columns.values()))
    return text.getvalue()
