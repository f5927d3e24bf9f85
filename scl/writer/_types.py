"""DataTypeTemplates for a model: one type for each distinct structure."""

import base64
import re
import zlib
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from itertools import count

from lxml import etree

from models.ied import Attribute, DataObject, Enumeration, LogicalNode
from scl.reader import TRIGGER_OPTIONS, Document, Element, local_name

Part = DataObject | Attribute

_CODES = {
    "Dbpos": ("intermediate", "off", "on", "bad"),
    "Tcmd": ("stop", "lower", "higher", "reserved"),
}


class Types:
    def __init__(self, document: Document, add: Callable[[Element], object]) -> None:
        self._add = add
        self._declared = {name: each[0] for (_, name), each in document.types.items()}
        self._names: dict[str, str] = {}  # by content
        self._objects: dict[tuple[DataObject, bool], str] = {}

    def of_node(self, node: LogicalNode) -> str:
        template = etree.Element("LNodeType", id="", lnClass=node.ln_class)
        for data in node.objects:
            etree.SubElement(template, "DO", name=data.name, type=self._of_object(data))
        return self._name(template, node.ln_class)

    def _of_object(self, data: DataObject, valued: bool = False) -> str:
        valued |= is_in_type(data)
        if (name := self._objects.get((data, valued))) is None:
            template = etree.Element("DOType", id="", cdc=data.cdc)
            for part in declared_parts(data.children):
                if isinstance(part, DataObject):
                    kind = self._of_object(part, valued)
                    element = etree.SubElement(template, "SDO", name=part.name, type=kind)
                else:
                    element = self._attribute(template, "DA", part, valued)
                    element.set("fc", part.fc)
                    for option, trigger in TRIGGER_OPTIONS.items():
                        if trigger in part.triggers:
                            element.set(option, "true")
                if part.count:
                    element.set("count", str(part.count))
            name = self._objects[data, valued] = self._name(template, data.cdc)
        return name

    def _attribute(
        self, template: Element, tag: str, attribute: Attribute, valued: bool
    ) -> Element:
        valued |= is_in_type(attribute)
        element = etree.SubElement(template, tag, name=attribute.name, bType=attribute.basic_type)
        if attribute.children:
            structure = etree.Element("DAType", id="")
            for child in attribute.children:
                inner = self._attribute(structure, "BDA", child, valued)
                if child.count:
                    inner.set("count", str(child.count))
            if attribute.name in ("Oper", "SBOw", "Cancel"):
                etree.SubElement(structure, "ProtNs", type="8-MMS").text = "IEC 61850-8-1:2003"
            element.set("type", self._name(structure, attribute.name))
        elif attribute.enumeration and attribute.enumeration.literals:
            element.set("type", self._of_enumeration(attribute.enumeration))
        if valued and attribute.value is not None:
            etree.SubElement(element, "Val").text = value_text(attribute) or None
        return element

    def _of_enumeration(self, enumeration: Enumeration) -> str:
        template = etree.Element("EnumType", id="")
        for ordinal, literal in enumeration.literals:
            etree.SubElement(template, "EnumVal", ord=str(ordinal)).text = literal or None
        return self._name(template, enumeration.name)

    def _name(self, template: Element, hint: str) -> str:
        """Names follow from the content, so a second run finds the types of the first."""
        content = _content(template)
        if content not in self._names:
            hint = re.sub(r"^DG_|_[0-9A-F]{4}$|\W", "", hint, flags=re.ASCII)[:40]
            checksum = zlib.crc32(content.encode())
            name = next(
                name
                for name in (f"DG_{hint}_{(checksum + step) & 0xFFFF:04X}" for step in count())
                if name not in self._declared or _content(self._declared[name]) == content
            )
            if name not in self._declared:
                template.set("id", name)
                self._declared[name] = template
                self._add(template)
            self._names[content] = name
        return self._names[content]


def is_in_type(part: Part) -> bool:
    """Whether its values are written in the type. All others are the instance's."""
    return part.name == "units" or part.count > 0


def value_text(attribute: Attribute) -> str:
    value, kind = attribute.value, attribute.basic_type
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, int) and attribute.enumeration:
        return dict(attribute.enumeration.literals).get(value, str(value))
    if isinstance(value, int) and kind in _CODES:
        return _CODES[kind][value]
    if isinstance(value, int | float) and kind == "Timestamp":
        return datetime.fromtimestamp(value, UTC).isoformat(timespec="milliseconds")[:-6]
    return str(value)


def declared_parts(parts: Sequence[Part]) -> list[Part]:
    """Without the SG twin of an SE attribute, which edition 2 leaves to be understood."""
    edited = {part.name for part in parts if isinstance(part, Attribute) and part.fc == "SE"}
    return [
        p for p in parts if not (isinstance(p, Attribute) and p.fc == "SG" and p.name in edited)
    ]


def _content(template: Element) -> str:
    return repr(
        [
            (local_name(e), sorted(i for i in e.items() if i[0] != "id"), (e.text or "").strip())
            for e in template.iter(etree.Element)
        ]
    )
