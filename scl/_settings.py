"""Builds any model from the texts of its `Setting` fields, and gives those texts back."""

import math
import re
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass, replace
from enum import Enum
from typing import Any, TypeVar

from models.faults import Fault, Findings, InputError
from models.setting import Setting
from scl._spelling import key, quoted, suggestion

T = TypeVar("T")

_YES = {"true", "yes", "y", "1", "on", "x", "ja", "oui", "si", "wahr", "vrai", "да", "是"}
_NO = {"false", "no", "n", "0", "off", "nein", "nee", "non", "falsch", "faux", "нет", "否"}
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, slots=True)
class Slot:
    """One setting of a class, and the field that holds it."""

    field: str
    setting: Setting
    type: type
    optional: bool
    required: bool

    def parse(self, text: str) -> object:
        """The value that a text gives. A `ValueError` says "cause; remedy"."""
        text = text.strip()
        if not text and self.required:
            raise ValueError("it is empty; give it a value")
        if not text and self.optional:
            return None
        if self.type is bool:
            return _yes_or_no(text)
        if issubclass(self.type, Enum):
            choices = {key(member.value): member for member in self.type}
            if key(text) not in choices:
                remedy = suggestion(text, (member.value for member in self.type))
                raise ValueError(f"{quoted(text)} is not known; {remedy}")
            return choices[key(text)]
        if self.type is str:
            if _NOT_TEXT.search(text):
                raise ValueError(f"{quoted(text)} holds a control character; remove it")
            return text
        return self._number(text)

    def _number(self, text: str) -> float:
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text) * self.setting.scale):
            raise ValueError(f"{quoted(text)} is not a number; write one such as 12 or 0.5")
        number, low, high = float(text) + 0.0, self.setting.minimum, self.setting.maximum
        if not low <= number <= high:
            wanted = f"{low:g} or more" if high == math.inf else f"{low:g} to {high:g}"
            raise ValueError(f"{number:g} is out of range; give {wanted}")
        if self.type is int:
            if not number.is_integer():
                raise ValueError(f"{number:g} has a fraction; give a whole number")
            return round(number * self.setting.scale)
        scale = self.setting.scale
        return number if scale == 1 else float(f"{number * scale:.15g}")  # 1.1 kW is 1100 W

    def format(self, value: Any) -> str:
        if value is None:
            return ""
        if self.type is bool:
            return "true" if value else "false"
        if self.type is int:
            return str(round(value / self.setting.scale))
        if self.type is float:
            scale = self.setting.scale
            return repr(float(value)).removesuffix(".0") if scale == 1 else f"{value / scale:.15g}"
        return str(value.value if isinstance(value, Enum) else value)


def _yes_or_no(text: str) -> bool:
    if key(text) not in _YES | _NO or text.startswith(("-", ".")):
        raise ValueError(f"{quoted(text)} is neither yes nor no; write one of those")
    return key(text) in _YES


@dataclass(frozen=True, slots=True)
class Layout:
    """What users can set in one class."""

    own: tuple[Slot, ...]
    lenders: tuple[tuple[str, type, bool], ...]  # field, class, and whether it may be None
    lists: tuple[tuple[str, type], ...]  # field, and the class of its elements
    defaults: Mapping[str, object]
    slots: Mapping[str, Slot]  # own and lent, by the setting's name
    children: Mapping[str, type]  # own and lent, by the element's name


_LAYOUTS: dict[type, Layout] = {}


def layout(cls: type) -> Layout:
    if cls not in _LAYOUTS:
        _LAYOUTS[cls] = _lay_out(cls)
    return _LAYOUTS[cls]


def _lay_out(cls: Any) -> Layout:
    hints = typing.get_type_hints(cls, include_extras=True)
    own, lenders, lists = [], [], []
    defaults = {}
    for field in fields(cls):
        if field.default is not MISSING:
            defaults[field.name] = field.default
        elif field.default_factory is not MISSING:
            defaults[field.name] = field.default_factory()
        hint, setting = hints[field.name], None
        if typing.get_origin(hint) is typing.Annotated:
            hint, setting = typing.get_args(hint)[:2]
        optional = typing.get_origin(hint) in (types.UnionType, typing.Union)
        if optional:
            hint = next(arm for arm in typing.get_args(hint) if arm is not types.NoneType)
        if typing.get_origin(hint) is tuple:
            element = typing.get_args(hint)[0]
            if element is cls or _is_settable(element):
                lists.append((field.name, element))
        elif isinstance(setting, Setting):
            own.append(Slot(field.name, setting, hint, optional, field.name not in defaults))
        elif _is_settable(hint):
            lenders.append((field.name, hint, optional))
    slots = {slot.setting.name: slot for slot in own}
    children = {element.__name__: element for _, element in lists}
    for _, lender, _ in lenders:
        if clash := slots.keys() & layout(lender).slots.keys():
            raise TypeError(f"{cls.__name__} has two settings named {min(clash)}")
        slots |= layout(lender).slots
        children |= layout(lender).children
    return Layout(tuple(own), tuple(lenders), tuple(lists), defaults, slots, children)


def _is_settable(hint: Any) -> bool:
    """A class with no setting and no list is data that the loader fills in, and not a user."""
    if not (isinstance(hint, type) and is_dataclass(hint)):
        return False
    return bool(layout(hint).slots or layout(hint).children)


class Builder:
    """Builds the objects of one file, and reports what is wrong with them."""

    def __init__(self, findings: Findings, noun: str = "") -> None:
        self._findings = findings
        self._noun = noun  # what the file calls a setting
        self._refused: set[tuple[int, str]] = set()

    def build(
        self,
        cls: type[T],
        texts: Mapping[str, str],
        line: int,
        children: Mapping[type, tuple[Any, ...]] | None = None,
        base: T | None = None,
    ) -> T | None:
        """A setting that is refused keeps its default, so that the rest can still be checked."""
        plan, children = layout(cls), children or {}
        values: dict[str, object] = {}
        whole = True
        for slot in plan.own:
            name = slot.setting.name
            if name in texts or (slot.required and base is None):
                try:
                    values[slot.field] = slot.parse(texts.get(name, ""))
                except ValueError as error:
                    self.refuse(line, name, str(error))
                    whole &= not slot.required
        for field, lender, optional in plan.lenders:
            lent = layout(lender)
            current = plan.defaults.get(field) if base is None else getattr(base, field)
            given = any(name in lent.slots for name in texts) or any(
                children.get(child) for child in lent.children.values()
            )
            if given or (current is None and not optional):
                values[field] = self.build(lender, texts, line, children, current)
                whole &= optional or values[field] is not None
        values |= {field: children[child] for field, child in plan.lists if child in children}
        if "line" in plan.defaults and line:
            values["line"] = line
        if base is None:
            values |= {f: () for f, _ in plan.lists if f not in values and f not in plan.defaults}
        if not whole:
            return None
        return cls(**values) if base is None else replace(base, **values)  # type: ignore[type-var]

    def refuse(self, line: int, name: str, problem: str) -> None:
        if (line, name) not in self._refused:
            self._refused.add((line, name))
            cause, _, remedy = problem.rpartition("; ") if "; " in problem else (problem, "", "")
            self._findings.error(line, f"{self._noun}{name}: {cause}", remedy)

    def check(self, item: Any, line: int = 0, skip: tuple[type, ...] = (), owner: str = "") -> None:
        """Reports the `problems()` and `warnings()` of an object and of all that it holds."""
        if item is None or isinstance(item, skip):
            return
        plan = layout(type(item))
        line = getattr(item, "line", 0) or line
        if name := getattr(item, "name", ""):
            owner = f"{type(item).__name__.lower()} {quoted(name)}: "
        for problem in item.warnings() if hasattr(item, "warnings") else ():
            cause, _, remedy = problem.partition("; ")
            self._findings.warn(line, owner + cause, remedy)
        for problem in item.problems() if hasattr(item, "problems") else ():
            if (line, problem.partition(":")[0]) not in self._refused:
                cause, _, remedy = problem.partition("; ")
                self._findings.error(line, owner + cause, remedy)
        for field, _, _ in plan.lenders:
            self.check(getattr(item, field), line, skip, owner)
        for field, _ in plan.lists:
            for child in getattr(item, field):
                self.check(child, line, skip, owner)


def apply_settings(item: T, texts: Mapping[str, str]) -> T:
    """A copy of `item` with settings changed, each named and written as in the SCD."""
    findings = Findings("")
    names = {key(name): name for name in layout(type(item)).slots}
    for name in texts:
        if key(name) not in names:
            findings.error(0, f"{quoted(name)} is not a setting", suggestion(name, names.values()))
    known = {names[key(name)]: text for name, text in texts.items() if key(name) in names}
    builder = Builder(findings)
    changed = builder.build(type(item), known, 0, base=item)
    findings.raise_errors()
    assert changed is not None
    # What was wrong before, such as a device with no address yet, is not these settings' fault.
    before = set(_problems(item))
    if added := [fault for fault in _problems(changed) if fault not in before]:
        raise InputError(*added)
    return changed


def _problems(item: object) -> list[Fault]:
    findings = Findings("")
    Builder(findings).check(item)
    return [replace(fault, line=0) for fault in findings.errors]


def changed_texts(item: Any, default: Any = None) -> dict[str, str]:
    """The settings of `item` that differ from their defaults."""
    plan = layout(type(item))

    def default_of(field: str) -> object:
        return plan.defaults.get(field, MISSING) if default is None else getattr(default, field)

    texts = {
        slot.setting.name: slot.format(getattr(item, slot.field))
        for slot in plan.own
        if getattr(item, slot.field) != default_of(slot.field)
    }
    for field, lender, _ in plan.lenders:
        if (lent := getattr(item, field)) is not None:
            usual = default_of(field)
            found = changed_texts(lent, None if usual is MISSING else usual)
            if usual is None and not found and layout(lender).own:
                # Only a setting can say that it is there at all.
                first = layout(lender).own[0]
                found = {first.setting.name: first.format(getattr(lent, first.field))}
            texts |= found
    return texts


def children_of(item: Any) -> Iterator[Any]:
    plan = layout(type(item))
    for field, _ in plan.lists:
        yield from getattr(item, field)
    for field, _, _ in plan.lenders:
        if (lent := getattr(item, field)) is not None:
            yield from children_of(lent)


def with_paths(item: T, change: Callable[[str], str]) -> T:
    """A copy with every path changed, at any depth."""
    plan = layout(type(item))
    values: dict[str, object] = {
        slot.field: change(path)
        for slot in plan.own
        if slot.setting.is_path and (path := getattr(item, slot.field))
    }
    for field, _, _ in plan.lenders:
        lent = getattr(item, field)
        if lent is not None and (changed := with_paths(lent, change)) is not lent:
            values[field] = changed
    for field, _ in plan.lists:
        if children := getattr(item, field):
            values[field] = tuple(with_paths(child, change) for child in children)
    return replace(item, **values) if values else item  # type: ignore[type-var]
