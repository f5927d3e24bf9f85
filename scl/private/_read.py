"""Reads the project's elements. Unlike the SCL around them, they must be exactly right."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from lxml import etree

from models.faults import Findings, InputError
from models.group import Group
from models.point_map import PointMap
from models.site import GatewaySettings
from scl import _limits as limits
from scl._settings import Builder, layout
from scl._spelling import quoted, suggestion
from scl.point_maps import parse_point_map
from scl.private._format import GATEWAY, GROUP, NAMESPACE, POINT_MAP, URN, VERSION, privates_of
from scl.reader import Element, line_of, local_name, node_name, wire_name

T = TypeVar("T")

_DEPTH = 32


@dataclass(slots=True)
class Configuration:
    settings: GatewaySettings = field(default_factory=GatewaySettings)
    settings_line: int = 0
    groups: list[Group] = field(default_factory=list)
    point_maps: dict[str, PointMap | None] = field(default_factory=dict)  # None if it is faulty


def has_groups(ied: Element) -> bool:
    return any(private.find(f"{{*}}{GROUP}") is not None for private in privates_of(ied))


def read_configuration(ied: Element, builder: Builder, findings: Findings) -> Configuration:
    reader = _Reader(builder, findings)
    elements = [each for private in privates_of(ied) for each in reader.elements(private)]
    devices = [device for element in elements for device in element.iterchildren("{*}Device")]
    if len(devices) > limits.DEVICES:
        cause = f"there are more than the limit of {limits.DEVICES} devices"
        findings.error(line_of(devices[limits.DEVICES]), cause, "share them among gateways")
        findings.raise_errors()
    for element in elements:
        reader.read(element, ied)
    return reader.configuration


class _Reader:
    def __init__(self, builder: Builder, findings: Findings) -> None:
        self._builder, self._findings = builder, findings
        self._seen: set[str] = set()
        self.configuration = Configuration()

    def elements(self, holder: Element) -> list[Element]:
        """The children that are in the project's namespace."""
        if any((text or "").strip() for text in (holder.text, *(each.tail for each in holder))):
            remedy = "write settings as attributes, and remarks as XML comments"
            self._findings.error(line_of(holder), f"{local_name(holder)} holds stray text", remedy)
        found = []
        for element in holder.iterchildren(etree.Element):
            namespace = str(element.tag).rpartition("}")[0][1:]
            version = namespace.removeprefix(URN)
            if namespace == NAMESPACE:
                found.append(element)
            elif version.isdecimal() and len(version) < 9 and int(version) > VERSION:
                cause = f"this is format {version}, and this release reads up to format {VERSION}"
                self._findings.error(line_of(element), cause, "upgrade der-gateway")
            else:
                cause = f"{local_name(element)} is not in the namespace {NAMESPACE}"
                remedy = f'write dg:{local_name(element)} with xmlns:dg="{NAMESPACE}"'
                self._findings.error(line_of(element), cause, remedy)
        return found

    def read(self, element: Element, ied: Element) -> None:
        name, line = local_name(element), line_of(element)
        owner = list(element.iterancestors())[1]
        if name == GROUP:
            self._group(element, owner)
        elif name not in (GATEWAY, POINT_MAP):
            remedy = suggestion(name, (GATEWAY, GROUP, POINT_MAP))
            self._findings.error(line, f"the element {quoted(name)} is not known here", remedy)
        elif owner is not ied:
            self._findings.error(line, f"{name} is out of place", "move it to the IED's Private")
        elif name == POINT_MAP:
            self._point_map(element)
        elif self._is_first(element, GATEWAY):
            self.configuration.settings = self._build(GatewaySettings, element) or GatewaySettings()
            self.configuration.settings_line = line

    def _is_first(self, element: Element, what: str) -> bool:
        if what in self._seen:
            self._findings.error(line_of(element), f"there is a second {what}", "remove one")
            return False
        self._seen.add(what)
        return True

    def _group(self, element: Element, node: Element) -> None:
        group, device = self._build(Group, element), node.getparent()
        if local_name(node) != "LN" or device is None or local_name(device) != "LDevice":
            remedy = "move it into the logical node that commands it, such as a DRCC"
            self._findings.error(line_of(element), f"{GROUP} is out of place", remedy)
            return
        reference = f"{wire_name(device.get('inst', ''))}/{node_name(node)}"
        if self._is_first(element, f"{GROUP} in {reference}") and group:
            self.configuration.groups.append(replace(group, node=reference))

    def _point_map(self, element: Element) -> None:
        name, line = self._attributes(element, ["name"]).get("name", "").strip(), line_of(element)
        if not name or element.find("*") is not None:
            remedy = "give it the name that devices have in map, and the TOML as its text"
            self._findings.error(line, f"{POINT_MAP} has no name, or holds elements", remedy)
        elif self._is_first(element, f"{POINT_MAP} {quoted(name)}"):
            text = (element.text or "") + "".join(child.tail or "" for child in element)
            point_maps = self.configuration.point_maps
            try:
                point_maps[name] = parse_point_map(name, text, self._findings.file, line)
            except InputError as error:
                point_maps[name] = None
                self._findings.errors.extend(error.faults)

    def _attributes(self, element: Element, known: Any) -> dict[str, str]:
        texts = {}
        for name, text in element.items():
            if name in known:
                texts[name] = text
            elif not name.startswith("{"):  # other tools may add attributes of their own
                cause = f"{local_name(element)} has no setting {quoted(name)}"
                self._findings.error(line_of(element), cause, suggestion(name, known))
        return texts

    def _build(self, cls: type[T], element: Element, depth: int = 0) -> T | None:
        plan = layout(cls)
        children: dict[type, list[Any]] = defaultdict(list)
        for child in self.elements(element):
            name = local_name(child)
            if name not in plan.children:
                cause = f"{local_name(element)} cannot hold the element {quoted(name)}"
                self._findings.error(line_of(child), cause, suggestion(name, plan.children))
            elif depth >= _DEPTH:
                self._findings.error(line_of(child), f"{name} is nested deeper than {_DEPTH}")
            elif (built := self._build(plan.children[name], child, depth + 1)) is not None:
                children[plan.children[name]].append(built)
        lists = {kind: tuple(items) for kind, items in children.items()}
        texts = self._attributes(element, plan.slots)
        return self._builder.build(cls, texts, line_of(element), lists)
