"""Follows each FSCC to the set-point that it controls and to its schedules."""

import re
from collections.abc import Iterator, Mapping, Sequence

from models.binding import ControlPoint, Point, ScheduleNode
from models.device import Span
from models.faults import Findings
from models.ied import DataObject, Ied, LogicalNode
from scl.model._points import UnusableError, commanded_point, shown_point


def bind_schedules(
    ied: Ied, controls: Mapping[str, Sequence[ControlPoint]], findings: Findings
) -> dict[str, tuple[ScheduleNode, ...]]:
    set_points = {
        control.point.reference: (group, control)
        for group, points in controls.items()
        for control in points
        if control.input.is_analogue
    }
    found: dict[str, tuple[ScheduleNode, ...]] = {}
    for reference, node in ied.nodes() if set_points else ():
        if node.ln_class != "FSCC":
            continue
        entity = ".".join(_target(ied, reference, node.object("CtlEnt")).split(".")[:2])
        if entity not in set_points:
            cause = f"the CtlEnt of {reference} names no group's set-point"
            findings.warn(node.line, f"{cause}, so its schedules do not run")
            continue
        group, control = set_points[entity]
        try:
            schedules = _schedules(ied, reference, node, control, findings)
            found[group] = (*found.get(group, ()), *schedules)
        except UnusableError as error:
            findings.error(error.line, error.cause, error.remedy)
    return found


def _schedules(
    ied: Ied, controller: str, node: LogicalNode, control: ControlPoint, findings: Findings
) -> Iterator[ScheduleNode]:
    base = control.point.values[0][1].base  # schedules of a percentage are in percent too
    for link in _numbered(node, "Schd"):
        reference = _target(ied, controller, link)
        schedule = ied.node(reference)
        if schedule is None or schedule.ln_class != "FSCH":
            if reference:
                findings.warn(link.line, f"{controller}.{link.name} names no FSCH of this IED")
            continue
        entries = [
            commanded_point(f"{reference}.{data.name}", data, base)
            for data in _numbered(schedule, "ValASG")
        ]
        yield ScheduleNode(
            reference,
            controller,
            control.input,
            tuple(entry[0] for entry in entries if entry),
            tuple(f"{reference}.{data.name}" for data in _numbered(schedule, "StrTm")),
            _shown(reference, schedule, base),
            _shown(controller, node, base),
        )


def _shown(reference: str, node: LogicalNode, base: Span | None) -> tuple[Point, ...]:
    data = node.object("ValMV")
    point = shown_point(f"{reference}.ValMV", data, base) if data else None
    return (point,) if point else ()


def _numbered(node: LogicalNode, stem: str) -> list[DataObject]:
    matching = [data for data in node.objects if re.fullmatch(rf"{stem}\d+", data.name, re.ASCII)]
    return sorted(matching, key=lambda data: int(data.name[len(stem) :]))


def _target(ied: Ied, holder: str, data: DataObject | None) -> str:
    """An ORG's value as a reference within the IED. Tools write the device in several ways."""
    setting = data.find("setSrcRef") if data else None
    text = str(setting.value or "").strip() if setting else ""
    domain, slash, rest = text.partition("/")
    if not slash:
        return text and f"{holder.partition('/')[0]}/{text}"
    device = ied.device_on_wire(domain) or ied.device(domain.removeprefix("@"))
    return f"{device.inst}/{rest}" if device else text
