"""The XML Schema of the project's elements, made from the same annotations as their reader."""

import math
from enum import Enum

from lxml import etree

from models.group import Group
from models.site import GatewaySettings
from scl._settings import Slot, layout
from scl.private._format import GATEWAY, GROUP, NAMESPACE, POINT_MAP, TYPE
from scl.reader import Element

_XS = "http://www.w3.org/2001/XMLSchema"
_TYPES = {bool: "xs:boolean", int: "xs:integer", float: "xs:double"}


def private_schema() -> str:
    schema = etree.Element(
        f"{{{_XS}}}schema",
        {"targetNamespace": NAMESPACE, "elementFormDefault": "qualified"},
        {"xs": _XS, "dg": NAMESPACE},
    )
    _add(
        _add(schema, "annotation"), "documentation"
    ).text = f'The contents of SCL elements Private with type="{TYPE}". Made by `make schema`.'
    _add(schema, "element", name=GATEWAY, type="dg:GatewaySettings")
    _add(schema, "element", name=GROUP, type="dg:Group")
    content = _add(_add(_add(schema, "element", name=POINT_MAP), "complexType"), "simpleContent")
    text = _add(content, "extension", base="xs:string")
    _add(text, "attribute", name="name", type="xs:string", use="required")
    classes: list[type] = [GatewaySettings, Group]
    for cls in classes:
        _add_class(schema, cls)
        classes += [child for child in layout(cls).children.values() if child not in classes]
    xml = etree.tostring(schema, encoding="unicode", pretty_print=True)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{xml}'


def _add(parent: Element, tag: str, /, **attributes: str) -> Element:
    return etree.SubElement(parent, f"{{{_XS}}}{tag}", attributes)


def _add_class(schema: Element, cls: type) -> None:
    plan = layout(cls)
    declared = _add(schema, "complexType", name=cls.__name__)
    if plan.children:
        choice = _add(declared, "choice", minOccurs="0", maxOccurs="unbounded")
        for name in plan.children:
            _add(choice, "element", name=name, type=f"dg:{name}")
    for slot in plan.slots.values():
        attribute = _add(declared, "attribute", name=slot.setting.name)
        if slot.required and slot in plan.own:
            attribute.set("use", "required")
        elif default := _default(cls, slot):
            attribute.set("default", default)
        _restrict(attribute, slot)
    _add(declared, "anyAttribute", namespace="##other", processContents="skip")


def _default(cls: type, slot: Slot, instance: object = None) -> str:
    plan = layout(cls)

    def usual(field: str) -> object:
        return plan.defaults.get(field) if instance is None else getattr(instance, field)

    if slot in plan.own:
        return slot.format(usual(slot.field))
    field, lender, _ = next(e for e in plan.lenders if slot.setting.name in layout(e[1]).slots)
    return _default(lender, slot, usual(field))


def _restrict(attribute: Element, slot: Slot) -> None:
    if slot.type in (str, bool):
        attribute.set("type", _TYPES.get(slot.type, "xs:string"))
        return
    base = _TYPES.get(slot.type, "xs:string")
    restriction = _add(_add(attribute, "simpleType"), "restriction", base=base)
    if issubclass(slot.type, Enum):
        for member in slot.type:
            _add(restriction, "enumeration", value=member.value)
        return
    bounds = {"minInclusive": slot.setting.minimum, "maxInclusive": slot.setting.maximum}
    for facet, bound in bounds.items():
        if math.isfinite(bound):
            _add(restriction, facet, value=str(int(bound)) if slot.type is int else f"{bound:.15g}")
