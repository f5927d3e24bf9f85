"""Writes the project's elements, with only the settings that differ from their defaults."""

from collections.abc import Iterable

from lxml import etree

from models.group import Group
from models.site import GatewaySettings
from scl._settings import changed_texts, children_of
from scl.private._format import GATEWAY, GROUP, NAMESPACE, POINT_MAP, TYPE
from scl.reader import Element


def gateway_private(settings: GatewaySettings, groups: Iterable[Group]) -> Element:
    private = etree.Element("Private", type=TYPE)
    _add(private, GATEWAY, settings)
    links = (device.link for group in groups for device in group.devices)
    for name, text in {link.map: link.point_map.text for link in links if link.point_map}.items():
        element = _child(private, POINT_MAP, {"name": name})
        element.text = f"\n{text.strip()}\n"
    return private


def group_private(group: Group) -> Element:
    private = etree.Element("Private", type=TYPE)
    _add(private, GROUP, group)
    return private


def _add(parent: Element, name: str, item: object) -> None:
    element = _child(parent, name, changed_texts(item))
    for child in children_of(item):
        _add(element, type(child).__name__, child)


def _child(parent: Element, name: str, attributes: dict[str, str]) -> Element:
    return etree.SubElement(parent, f"{{{NAMESPACE}}}{name}", attributes, {"dg": NAMESPACE})
