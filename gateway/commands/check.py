"""Load an SCL file and report its groups, devices and faults, connecting to nothing."""

import argparse
import json
import sys
from collections.abc import Iterator

from models.device import Device, Span
from models.faults import Fault, InputError
from models.group import Quantity
from models.site import Site


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scl", metavar="SCD", help="an SCD, CID, ICD or IID file")
    parser.add_argument("--ied", metavar="NAME", help="check this IED alone")
    parser.add_argument("--json", action="store_true", help="report as JSON")


def run(arguments: argparse.Namespace) -> None:
    from scl import survey

    found = survey(arguments.scl, arguments.ied)
    errors = [*found.errors, *(fault for site in found.sites for fault in _start_up_faults(site))]
    if arguments.json and not errors:
        warnings = [str(warning) for warning in found.warnings]
        print(
            json.dumps({"ieds": list(map(_summary, found.sites)), "warnings": warnings}, indent=2)
        )
        return
    if not arguments.json:
        for site in found.sites:
            _show(site)
    for warning in found.warnings:
        print(f"gateway: warning: {warning}", file=sys.stderr)
    if errors:
        raise InputError(*errors)


def _start_up_faults(site: Site) -> Iterator[Fault]:
    """What the gateway checks beyond the file's own rules: signals, forecasts and schedules."""
    from gateway.timetables import Timetables
    from hil.udp import layouts

    for prepare in (layouts, Timetables):
        try:
            prepare(site)
        except InputError as error:
            yield from error.faults


def _summary(site: Site) -> dict[str, object]:
    groups = [
        {
            "name": group.name,
            "node": group.node,
            "method": group.method,
            "devices": [
                {
                    "name": d.name,
                    "kind": d.kind,
                    "protocol": d.link.protocol,
                    "address": d.link.address,
                }
                for d in group.devices
            ],
        }
        for group in site.groups
    ]
    return {"name": site.ied.name, "logical_nodes": _nodes(site), "groups": groups}


def _nodes(site: Site) -> int:
    return sum(len(device.nodes) for device in site.ied.devices)


def _show(site: Site) -> None:
    ied = site.ied
    print(f"IED {ied.name} at {ied.ip_address or 'no address'}: {_nodes(site)} logical nodes")
    for group in site.groups:
        inst, _, node = group.node.partition("/")
        ranges = _ranges(group.nameplate(Quantity.W), group.nameplate(Quantity.VAR))
        place = f"{ied.domain(inst)}/{node}"
        print(f"  group {_printable(group.name)} at {place}, {group.method}: {ranges}")
        rows = [_row(device) for device in group.devices]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("    " + "  ".join(map(str.ljust, row, widths)).rstrip())


def _row(device: Device) -> list[str]:
    link = device.link
    cells = [
        device.name,
        device.kind,
        "switched" if device.is_switched else "continuous",
        _ranges(device.w_span, device.var_span),
        link.protocol,
        link.address + ("" if link.unit is None else f" unit {link.unit}"),
    ]
    return [_printable(cell) for cell in cells]


def _ranges(w: Span, var: Span) -> str:
    spans = {"kW": w, "kvar": var}
    shown = (f"{s.low / 1e3 + 0:g} to {s.high / 1e3:g} {unit}" for unit, s in spans.items() if s)
    return ", ".join(shown) or "measured only"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
