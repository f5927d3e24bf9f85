"""Data sets, with only the members that exist."""

import re
from collections.abc import Mapping, Sequence

from models.faults import Findings
from models.ied import Attribute, DataObject, DataSet, Member
from scl import _limits as limits
from scl._spelling import quoted
from scl.reader._document import Element, line_of
from scl.reader._names import declared_name, node_name, wire_name
from scl.reader._templates import Part

_STEP = re.compile(r"(.*?)(?:[(\[]([0-9]{1,9})[)\]])?", re.DOTALL)


class DataSets:
    def __init__(self, objects: Mapping[str, Sequence[DataObject]], findings: Findings) -> None:
        self._objects, self._findings = objects, findings  # by the reference of their node
        self._named: dict[str, dict[str, list[Part]]] = {}

    def read(self, node: Element, inst: str, owner: str) -> tuple[DataSet, ...]:
        found: dict[str, DataSet] = {}
        for element in node.iterchildren("{*}DataSet"):
            name = declared_name(element, "name", self._findings)
            given = [
                self._member(fcda, inst) for fcda in element.iterchildren("{*}FCDA", "{*}FCCB")
            ]
            members = tuple(filter(None, given))
            if not name or name in found:
                reason = "its name is empty or used twice"
            elif len(f"{owner}${name}") > limits.MMS_NAME:
                reason = f"its MMS name exceeds {limits.MMS_NAME} characters"
            elif not members:
                reason = "it has no member"
            else:
                found[name] = DataSet(name, members, line_of(element), len(members) == len(given))
                continue
            self._findings.warn(line_of(element), f"data set {quoted(name)} is left out: {reason}")
        return tuple(found.values())

    def _member(self, fcda: Element, own_inst: str) -> Member | None:
        inst = wire_name(fcda.get("ldInst", "")) or own_inst
        node = f"{inst}/{node_name(fcda, 'prefix', 'lnClass', 'lnInst')}"
        path = ".".join(filter(None, (fcda.get(name, "").strip() for name in ("doName", "daName"))))
        try:
            if fcda.get("cbName"):
                raise LookupError("it is a control block")
            fc = fcda.get("fc", "").strip().upper()
            return self._resolve(node, path, fc, fcda.get("ix", "").strip())
        except LookupError as error:
            self._findings.warn(
                line_of(fcda),
                f"the member {quoted(f'{node}.{path}'.rstrip('.'))} is left out of its data set, "
                f"and those after it move up: {error}",
                "correct or remove the FCDA",
            )
            return None

    def _resolve(self, node: str, path: str, fc: str, ix: str) -> Member:
        if node not in self._objects:
            raise LookupError("the IED has no such logical node")
        parts: Sequence[Part] = self._objects[node]
        names: list[str] = []
        array, index = 0, None  # how many names lead to the array, and its element
        steps = re.split(r"[.$]", path) if path else []
        for step in steps:
            found = _STEP.fullmatch(step)
            assert found is not None
            name = wire_name(found[1])
            parts = self._children(".".join([node, *names]), parts, bool(names)).get(name, [])
            if not parts:
                raise LookupError(f"there is no {quoted(name)}")
            names.append(name)
            count, element = parts[0].count, found[2] or (ix if parts[0].count else "")
            if element:
                if array or not re.fullmatch("[0-9]{1,9}", element) or int(element) >= count:
                    raise LookupError(f"{name} has no element {quoted(element)}")
                array, index = len(names), int(element)
            elif count and len(names) < len(steps):
                raise LookupError(f"it names no element of the array {name}")
        if not fc and steps and isinstance(parts[0], Attribute):
            fc = parts[0].fc
        if not _has(parts, fc):
            raise LookupError(f"it has nothing under the functional constraint {quoted(fc)}")
        reference = ".".join([node, *names[: array or None]])
        return Member(reference, fc, index, ".".join(names[array:]) if array else "")

    def _children(self, at: str, parts: Sequence[Part], below: bool) -> dict[str, list[Part]]:
        if at not in self._named:
            named = self._named[at] = {}
            for child in [c for part in parts for c in part.children] if below else parts:
                named.setdefault(child.name, []).append(child)
        return self._named[at]


def _has(parts: Sequence[Part], fc: str) -> bool:
    return any(p.fc == fc if isinstance(p, Attribute) else _has(p.children, fc) for p in parts)
