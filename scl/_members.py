"""What must hold across the settings, groups and devices of one site."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from models.device import Device
from models.faults import Findings, InputError
from models.group import Group
from models.link import Endpoint
from models.point_map import PointMap
from models.site import GatewaySettings
from scl._spelling import quoted
from scl.point_maps import load_point_map
from scl.tables._times import parse_zone


def check_settings(settings: GatewaySettings, line: int, findings: Findings) -> None:
    for name, text in {"hil_listen": settings.hil_listen, "http": settings.http}.items():
        try:
            if text:
                Endpoint.parse(text)
        except ValueError as error:
            findings.error(line, f"{name}: {error}", "write it as host:port")
    try:
        if settings.time_zone:
            parse_zone(settings.time_zone)
    except ValueError as error:
        cause, _, remedy = str(error).rpartition("; ")
        findings.error(line, f"time_zone: {cause}", remedy)


def check_members(groups: Sequence[Group], findings: Findings) -> None:
    _check_unique("group", groups, findings)
    _check_unique("device", (device for group in groups for device in group.devices), findings)


def _check_unique(noun: str, items: Iterable[Group | Device], findings: Findings) -> None:
    lines: dict[str, int] = {}
    for item in sorted(items, key=lambda item: item.line):
        if item.name in lines:
            cause = f"the {noun} name {quoted(item.name)} is also on line {lines[item.name]}"
            findings.error(item.line, cause, f"give each {noun} of the site a name of its own")
        lines.setdefault(item.name, item.line)


def with_point_maps(
    groups: Sequence[Group], known: dict[str, PointMap | None], folder: str, findings: Findings
) -> list[Group]:
    """Fills in what each `map` names: one of `known`, a built-in profile, or a file in `folder`."""

    def filled(device: Device) -> Device:
        name = device.link.map
        if not name or device.link.point_map:
            return device
        if name not in known:
            try:
                known[name] = load_point_map(name, folder)
            except InputError as error:
                known[name] = None
                findings.error(device.line, f"map: {quoted(name)} cannot be used")
                findings.errors.extend(error.faults)
        return replace(device, link=replace(device.link, point_map=known[name]))

    return [replace(group, devices=tuple(map(filled, group.devices))) for group in groups]
