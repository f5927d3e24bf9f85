"""Show how a command would be split among the devices of a list. Connects to nothing."""

import argparse
import json
import sys
from dataclasses import replace

from gateway.commands._arguments import number
from gateway.commands._table import kilo, show, table
from models.faults import Fault, InputError
from models.group import Group, Method, Quantity, Weighting, WeightSource
from models.status import MemberStatus


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("devices", metavar="LIST", help="a device list, CSV or xlsx")
    add("--kw", type=number, help="active power; positive flows into the grid")
    add("--kvar", type=number, help="reactive power; a capacitor is positive")
    add("--group", help="the group, if the list has several")
    add("--method", choices=list(map(str, Method)), default="auto", help="default: auto")
    add("--weighting", choices=list(map(str, Weighting)), help="for auto, wq and exact")
    add("--weights", metavar="A,B", help=f"for the weighted methods: {', '.join(WeightSource)}")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="any other group setting")
    add("--explain", action="store_true", help="say why each device gets its share")
    add("--json", action="store_true", help="print JSON, in W and var")


def run(arguments: argparse.Namespace) -> None:
    from algorithms.dispatch import dispatch

    if arguments.kw is None and arguments.kvar is None:
        raise InputError(Fault("there is no command to split", "give --kw, --kvar or both"))
    group = _group(arguments)
    w, var = (
        _checked(group, Quantity.W, arguments.kw),
        _checked(group, Quantity.VAR, arguments.kvar),
    )
    members = dispatch(group, w, var)
    total_w, total_var = sum(m.w for m in members), sum(m.var for m in members)
    if arguments.json:
        devices = [_described(member, arguments.explain) for member in members]
        print(json.dumps({"devices": devices, "w": total_w, "var": total_var}, indent=2))
    else:
        rows = [
            [m.name, device.kind, "on" if m.on else "off", kilo(m.w, 3), kilo(m.var, 3), m.reason]
            for m, device in zip(members, group.devices, strict=True)
        ]
        rows.append(["Total", "", "", kilo(total_w, 3), kilo(total_var, 3), ""])
        headings = ["Device", "Kind", "State", ">kW", ">kvar", *["Why"] * arguments.explain]
        show(
            table(f"{group.name}, by {group.method}", headings, (r[: len(headings)] for r in rows))
        )
    for wanted, given, unit in ((w, total_w, "kW"), (var, total_var, "kvar")):
        if wanted is not None and abs(wanted - given) > 0.5:
            print(
                f"gateway: the group misses its command by {kilo(wanted - given, 3)} {unit}",
                file=sys.stderr,
            )


def _group(arguments: argparse.Namespace) -> Group:
    import scl

    warnings: list[Fault] = []
    groups = scl.read_device_list(arguments.devices, warnings)
    for warning in warnings:
        print(f"gateway: warning: {warning}", file=sys.stderr)
    chosen = [group for group in groups if arguments.group in (None, group.name)]
    if len(chosen) != 1:
        cause = "it has several groups" if chosen else f"it has no group {arguments.group!r}"
        names = ", ".join(repr(group.name) for group in groups)
        raise InputError(Fault(cause, f"give --group: {names}", arguments.devices))
    settings = {name: value for name, _, value in (s.partition("=") for s in arguments.set)}
    settings |= {n: value for n in ("weighting", "weights") if (value := getattr(arguments, n))}
    return scl.apply_settings(replace(chosen[0], method=Method(arguments.method)), settings)


def _checked(group: Group, quantity: Quantity, kilo_value: float | None) -> float | None:
    """As the gateway would, refuses what lies outside the nameplate range."""
    if kilo_value is None:
        return None
    span, value = group.nameplate(quantity), kilo_value * 1e3
    if abs(span.clip(value) - value) > 1e-3:
        flag = "--kw" if quantity is Quantity.W else "--kvar"
        remedy = f"give {span.low / 1e3:g} to {span.high / 1e3:g}; what a load draws is negative"
        raise InputError(
            Fault(f"{flag} {kilo_value:g} is outside the range of {group.name!r}", remedy)
        )
    return value


def _described(member: MemberStatus, explain: bool) -> dict[str, object]:
    described = {"name": member.name, "on": member.on, "w": member.w, "var": member.var}
    return described | {"reason": member.reason} if explain else described
