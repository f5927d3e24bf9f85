"""A logical node's data: its type, with the values and sizes that this instance gives it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from models.faults import Findings
from models.ied import Attribute, DataObject
from scl import _limits as limits
from scl._spelling import quoted
from scl.reader._document import Element, line_of, local_name
from scl.reader._names import wire_name
from scl.reader._templates import SCALING, Part, Templates
from scl.reader._values import read_value

_INSTANCES = ("DOI", "SDI", "DAI")


class Instances:
    """Shares with the type whatever an instance does not change."""

    def __init__(self, templates: Templates, findings: Findings) -> None:
        self._templates, self._findings = templates, findings
        self._attributes = 0
        self._group = 1
        self._too_long: set[int] = set()  # lines already warned of

    def objects(self, node: Element, name: str, setting_group: int) -> tuple[DataObject, ...]:
        expansion = self._templates.node_type(node)
        if expansion is None:
            return ()
        self._group = setting_group
        parts = self._overlay(expansion.parts, node, set())[0] or expansion.parts
        for path, sibling in expansion.sized_by.items():
            parts = self._resize(parts, path, sibling)
        self._attributes += _count(parts) if expansion.sized_by else expansion.attributes
        self._templates.check_size(self._attributes, line_of(node))
        room = limits.MMS_NAME - len(f"{name}$FC")
        if expansion.length > room:
            parts = self._prune(parts, room, name)
        return tuple(part for part in parts if isinstance(part, DataObject))

    def _overlay(
        self, parts: Sequence[Part], holder: Element, given: set[tuple[Any, ...]], *path: str
    ) -> tuple[list[Part] | None, str]:
        """The parts if `holder` changes any, and what it leaves in doubt about their size."""
        changed: list[Part] | None = None
        places: dict[str, list[int]] = {}
        doubt = ""
        for element in holder:
            if not len(element) or local_name(element) not in _INSTANCES:
                continue
            if not places:
                for index, part in enumerate(parts):
                    places.setdefault(part.name, []).append(index)
            name = wire_name(element.get("name", ""))
            scales = name in SCALING or (bool(path) and path[-1] in SCALING)
            if name not in places:
                if self._drop(element, (*path, name), "its type has no such part") and scales:
                    doubt = f"its type has no place for the {name} on line {line_of(element)}"
                continue
            for index in places[name]:
                part = (changed or parts)[index]
                new, inner_doubt = self._instance(part, element, given, (*path, name))
                if scales and inner_doubt:
                    doubt = inner_doubt
                if new is not part:
                    changed = changed or list(parts)
                    changed[index] = new
        return changed, doubt

    def _instance(
        self, part: Part, element: Element, given: set[tuple[Any, ...]], path: tuple[str, ...]
    ) -> tuple[Part, str]:
        if part.count:
            self._drop(element, path, "the elements of an array take no values")
            return part, ""
        if isinstance(part, Attribute) and not part.children:
            new = read_value(part, element, self._group, self._findings)
            if new is None:
                return part, ""
            if (path, part.fc) in given and new.value != part.value:
                self._drop(element, path, "another is given before it")
                return part, f"{'.'.join(path[1:])} has two values"
            given.add((path, part.fc))
            return new, ""
        children, doubt = self._overlay(part.children, element, given, *path)
        if children is None and element.find("{*}Val") is not None:
            self._drop(element, path, "it is a structure")
            doubt = f"{part.name} has a value in the place of its parts"
        if isinstance(part, Attribute):
            if children is None:
                return part, doubt
            inner = tuple(child for child in children if isinstance(child, Attribute))
            new = Attribute(
                part.name, "Struct", part.fc, part.triggers, None, inner, line=part.line
            )
            return new, doubt
        if children is None and not doubt:
            return part, ""
        parts, line = tuple(children or part.children), line_of(element)
        return DataObject(part.name, part.cdc, parts, 0, line, part.doubt or doubt), ""

    def _drop(self, element: Element, path: tuple[str, ...], reason: str) -> bool:
        """Warns, and returns True, if the element holds a value."""
        if not any((value.text or "").strip() for value in element.iter("{*}Val")):
            return False
        cause = f"the value for {quoted('.'.join(path))} is not used: {reason}"
        self._findings.warn(line_of(element), cause)
        return True

    def _resize(self, parts: Sequence[Part], path: tuple[str, ...], sibling: str) -> list[Part]:
        resized = list(parts)
        for index, part in enumerate(parts):
            if part.name == path[0] and path[1:]:
                resized[index] = _with(part, self._resize(part.children, path[1:], sibling))
            elif part.name == path[0]:
                holder = next((each for each in parts if each.name == sibling), None)
                count = holder.value if isinstance(holder, Attribute) else None
                if isinstance(count, int) and count > 0:
                    count = self._templates.check_count(count, part.line)
                    resized[index] = replace(part, count=count)
                else:
                    cause = f"{quoted(sibling)} gives no count, so {part.name} has one element"
                    self._findings.warn(part.line, cause)
        return resized

    def _prune(self, parts: Sequence[Part], room: int, path: str) -> list[Part]:
        """Without the parts whose MMS names would be too long."""
        kept = []
        for part in parts:
            left, name = room - 1 - len(part.name), f"{path}.{part.name}"
            if left < 0:
                cause = f"{name} and its like are left out: an MMS name exceeds {limits.MMS_NAME}"
                if part.line not in self._too_long:
                    self._findings.warn(part.line, cause, "shorten the prefix or the names")
                self._too_long.add(part.line)
            elif not part.children:
                kept.append(part)
            elif children := self._prune(part.children, left, name):
                pruned = _with(part, children)
                if isinstance(pruned, DataObject) and _scaling(pruned) != _scaling(part):
                    pruned = replace(pruned, doubt="the names of its units are too long")
                kept.append(pruned)
        return kept


def _with(part: Part, children: Sequence[Part]) -> Part:
    if isinstance(part, DataObject):
        return replace(part, children=tuple(children))
    return replace(part, children=tuple(c for c in children if isinstance(c, Attribute)))


def _scaling(part: Part) -> list[Part]:
    return [child for child in part.children if child.name in SCALING]


def _count(parts: Sequence[Part]) -> int:
    return sum(max(part.count, 1) * (1 + _count(part.children)) for part in parts)
