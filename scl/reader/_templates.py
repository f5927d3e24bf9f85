"""Expands DataTypeTemplates, each type once and only when an IED uses it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NoReturn

from lxml import etree

from models.faults import Fault, Findings, InputError
from models.ied import Attribute, DataObject, Enumeration, Trigger
from scl import _limits as limits
from scl._spelling import quoted
from scl.reader._document import Document, Element, line_of, local_name
from scl.reader._names import declared_name
from scl.reader._values import basic_type, flag, read_value, whole_number

Part = DataObject | Attribute

CONSTRAINTS = ("ST", "MX", "CO", "SP", "SG", "SE", "SV", "CF", "DC", "EX", "SR", "BL", "OR")
SCALING = ("units", "sVC")  # the attributes that say how large a value is
_TRIGGERS = {
    "dchg": Trigger.DATA_CHANGE,
    "qchg": Trigger.QUALITY_CHANGE,
    "dupd": Trigger.DATA_UPDATE,
}


@dataclass(slots=True)
class Expansion:
    """The contents of one type."""

    parts: list[Part] = field(default_factory=list)
    cdc: str = ""
    attributes: int = 0  # with arrays expanded
    length: int = 0  # of the longest path, with a separator before each name
    depth: int = 0
    doubt: str = ""  # the first defect that may change the size of a value
    sized_by: dict[tuple[str, ...], str] = field(default_factory=dict)  # array -> its sibling
    names: dict[str, list[str]] = field(default_factory=dict)  # each with its constraints

    def add(self, part: Part, inner: "Expansion | None") -> None:
        self.parts.append(part)
        self.attributes += max(part.count, 1) * (1 + (inner.attributes if inner else 0))
        self.length = max(self.length, 1 + len(part.name) + (inner.length if inner else 0))
        self.depth = max(self.depth, 1 + (inner.depth if inner else 0))
        if inner and inner.sized_by:
            self.sized_by |= {(part.name, *path): by for path, by in inner.sized_by.items()}


class Templates:
    def __init__(self, document: Document, ied_type: str, findings: Findings) -> None:
        self._document, self._ied_type, self._findings = document, ied_type, findings
        self._expanded: dict[tuple[str, str, str, Trigger], Expansion] = {}
        self._enumerations: dict[str, tuple[Enumeration | None, str]] = {}
        self._open: list[Element] = []
        self._parts = 0

    def node_type(self, node: Element) -> Expansion | None:
        return self._expand("LNodeType", node, "lnType")

    def refuse(self, line: int, cause: str, remedy: str) -> NoReturn:
        raise InputError(*self._findings.errors, Fault(cause, remedy, self._findings.file, line))

    def check_size(self, attributes: int, line: int) -> None:
        if attributes > limits.ATTRIBUTES:
            cause = f"the model expands to more than the limit of {limits.ATTRIBUTES} attributes"
            self.refuse(line, cause, "make its arrays smaller, or remove logical nodes")

    def check_count(self, count: int, line: int) -> int:
        if count > limits.ARRAY_ELEMENTS:
            cause = f"an array of {count} elements exceeds the limit of {limits.ARRAY_ELEMENTS}"
            self.refuse(line, cause, "lower its count")
        return count

    def _find(self, kind: str, name: str) -> tuple[Element | None, str]:
        """The template, and what is doubtful about it."""
        found = self._document.types.get((kind, name), [])
        if len(found) > 1:  # edition 1 lets `iedType` tell types of one id apart
            found = [each for each in found if each.get("iedType") == self._ied_type] or found
            doubt = f"{kind} {quoted(name)} is declared more than once"
            first = _content(found[0])
            differing = [each for each in found[1:] if _content(each) != first]
            for each in (differing or found[1:])[:1]:
                self._findings.warn(line_of(each), f"{doubt}, and the first is used")
            return found[0], doubt if differing else ""
        return (found[0] if found else None), ""

    def _expand(
        self,
        kind: str,
        user: Element,
        attribute: str,
        fc: str = "",
        triggers: Trigger = Trigger.NONE,
    ) -> Expansion | None:
        name = user.get(attribute, "").strip()
        expansion = self._expanded.get((kind, name, fc, triggers))
        if expansion is None:
            template, doubt = self._find(kind, name)
            if template is None:
                self._leave_out(user, f"its {kind} {quoted(name)} is not declared")
                return None
            expansion = Expansion(cdc=template.get("cdc", "").strip(), doubt=doubt)
            with self._within(template, user):
                self._fill(expansion, template, fc, triggers)
            self._parts += len(expansion.parts)
            self.check_size(max(expansion.attributes, self._parts), line_of(template))
            self._expanded[kind, name, fc, triggers] = expansion
        if len(self._open) + expansion.depth > limits.TYPE_DEPTH:
            self._refuse_depth(user)
        if not expansion.parts:
            self._leave_out(user, f"its {kind} {quoted(name)} is empty")
            return None
        return expansion

    @contextmanager
    def _within(self, template: Element, user: Element) -> Iterator[None]:
        if template in self._open:
            cause = f"{local_name(template)} {quoted(template.get('id'))} contains itself"
            self.refuse(line_of(user), cause, "break the circle of types")
        if len(self._open) >= limits.TYPE_DEPTH:
            self._refuse_depth(user)
        self._open.append(template)
        yield
        self._open.pop()

    def _refuse_depth(self, user: Element) -> NoReturn:
        cause = f"types are nested deeper than the limit of {limits.TYPE_DEPTH}"
        self.refuse(line_of(user), cause, "flatten them")

    def _leave_out(self, element: Element, reason: str) -> None:
        kind = local_name(element)
        name = element.get("name") or element.get("lnClass", "")
        fate = "has no data" if kind in ("LN", "LN0") else "is left out"
        self._findings.warn(line_of(element), f"{kind} {quoted(name)} {fate}: {reason}")

    def _fill(self, expansion: Expansion, template: Element, fc: str, triggers: Trigger) -> None:
        kind = local_name(template)
        for child in template:
            tag = local_name(child)
            if tag not in ("DO", "SDO", "DA", "BDA"):
                continue
            name = declared_name(child, "name", self._findings)
            before = len(expansion.parts)
            if not name:
                self._leave_out(child, "it has no name")
            elif (kind == "LNodeType" and tag != "DO") or (kind == "DAType" and tag[-1] == "O"):
                self._leave_out(child, f"it cannot stand in a {kind}")
            elif tag in ("DO", "SDO"):
                self._add_object(expansion, child, name, kind == "LNodeType")
            elif kind == "DAType":
                self._add_attribute(expansion, child, name, fc, triggers)
            else:
                self._add_data_attribute(expansion, child, name)
            if len(expansion.sized_by) > limits.NAMED_COUNTS:
                cause = f"a type has more than the limit of {limits.NAMED_COUNTS} named counts"
                self.refuse(line_of(child), cause, "write the counts as numbers")
            if len(expansion.parts) == before and (kind == "DAType" or name in SCALING):
                doubt = f"{name} on line {line_of(child)} is faulty"
                expansion.doubt = expansion.doubt or doubt
        if kind == "DOType":
            self.check_size(expansion.attributes, line_of(template))
            _add_active_settings(expansion)

    def _is_new(self, expansion: Expansion, element: Element, name: str, fc: str) -> bool:
        """One name may stand under several constraints, as settings do under SG and SE."""
        taken = expansion.names.setdefault(name, [])
        if taken and (fc in taken or {fc, *taken} - {"SG", "SE", "SP"}):
            self._leave_out(element, "its name is used twice")
            return False
        taken.append(fc)
        return True

    def _add_object(self, expansion: Expansion, element: Element, name: str, top: bool) -> None:
        inner = self._expand("DOType", element, "type")
        if inner is None:
            return
        if self._is_new(expansion, element, name, ""):
            count = 0 if top else self._count(expansion, element, name)
            doubt = inner.doubt or (expansion.doubt if top else "")
            data = DataObject(name, inner.cdc, tuple(inner.parts), count, line_of(element), doubt)
            expansion.add(data, inner)
            return
        for index, first in enumerate(expansion.parts):
            if isinstance(first, DataObject) and first.name == name:
                if first.children != tuple(inner.parts):
                    expansion.parts[index] = replace(first, doubt="it is declared twice")
                break

    def _add_data_attribute(self, expansion: Expansion, element: Element, name: str) -> None:
        fc = element.get("fc", "").strip().upper()
        if fc not in CONSTRAINTS:
            self._leave_out(element, f"{quoted(fc)} is not a functional constraint of data")
            return
        triggers = Trigger.NONE
        for option, trigger in _TRIGGERS.items():
            if flag(element, option, self._findings):
                triggers |= trigger
        self._add_attribute(expansion, element, name, fc, triggers)

    def _add_attribute(
        self, expansion: Expansion, element: Element, name: str, fc: str, triggers: Trigger
    ) -> None:
        written = element.get("bType", "")
        kind = basic_type(written)
        if kind is None:
            self._leave_out(element, f"{quoted(written)} is not a basic type")
            return
        if kind != written:
            self._findings.warn(line_of(element), f"bType {quoted(written)} is taken as {kind}")
        inner, enumeration, doubt = None, None, ""
        if kind == "Struct":
            if (inner := self._expand("DAType", element, "type", fc, triggers)) is None:
                return
            doubt = inner.doubt
        elif kind == "Enum":
            enumeration, doubt = self._enumeration(element)
        if not self._is_new(expansion, element, name, fc):
            return
        children = tuple(p for p in inner.parts if isinstance(p, Attribute)) if inner else ()
        count, line = self._count(expansion, element, name), line_of(element)
        attribute = Attribute(
            name, kind, fc, triggers, None, children, count, enumeration, "", line
        )
        if len(element):
            attribute = read_value(attribute, element, 1, self._findings) or attribute
        if name in (*SCALING, "multiplier"):
            expansion.doubt = expansion.doubt or doubt
            if inner and attribute.unreadable:
                expansion.doubt = f"{name} has the one value {quoted(attribute.unreadable)}"
        expansion.add(attribute, inner)

    def _count(self, expansion: Expansion, element: Element, name: str) -> int:
        text = element.get("count", "").strip()
        if not text:
            return 0
        if text[0].isalpha():  # edition 2 may name the attribute that holds the count
            expansion.sized_by[name,] = text
            return 1
        count = whole_number(element, "count", self._findings, 0, high=10**40)
        return self.check_count(count, line_of(element))

    def _enumeration(self, user: Element) -> tuple[Enumeration | None, str]:
        name = user.get("type", "").strip()
        if name not in self._enumerations:
            template, doubt = self._find("EnumType", name)
            found = None if template is None else Enumeration(name, self._literals(template))
            self._enumerations[name] = found, doubt
        if self._enumerations[name][0] is None:
            cause = f"EnumType {quoted(name)} is not declared"
            self._findings.warn(line_of(user), f"{cause}, so only standard literals are known")
        return self._enumerations[name]

    def _literals(self, template: Element) -> tuple[tuple[int, str], ...]:
        literals = []
        for value in template.iterchildren("{*}EnumVal"):
            text = (value.text or "").strip()
            try:
                if not -(2**31) <= (ordinal := int(value.get("ord", ""))) < 2**31:
                    raise ValueError
                literals.append((ordinal, text))
            except ValueError:
                cause = f"EnumVal {quoted(text)} is left out: its ord is not a whole number"
                self._findings.warn(line_of(value), cause)
        return tuple(literals)


def _content(template: Element) -> list[object]:
    return [
        (
            local_name(each),
            {k: v for k, v in each.items() if k != "desc"},
            (each.text or "").strip(),
        )
        for each in template.iter(etree.Element)
    ]


def _add_active_settings(expansion: Expansion) -> None:
    """Edition 2 declares a grouped setting under SE alone; its active value is read under SG."""
    if any(taken == ["SE"] for taken in expansion.names.values()):
        parts: list[Part] = []
        for part in expansion.parts:
            if isinstance(part, Attribute) and expansion.names[part.name] == ["SE"]:
                parts.append(_under(part, "SG"))
            parts.append(part)
        expansion.parts = parts


def _under(attribute: Attribute, fc: str) -> Attribute:
    return replace(attribute, fc=fc, children=tuple(_under(c, fc) for c in attribute.children))
