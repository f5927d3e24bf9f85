"""`Mod`, `Beh` and the switching authority of each logical device."""

from enum import IntEnum
from pathlib import Path

from gateway.image import Image
from models.binding import Input
from models.orders import Refusal, Source, Target
from models.site import Site

__all__ = ["Mode", "Modes"]

_BAY = (1, 4, 7)  # orCat: bay-control, automatic-bay, maintenance
_REMOTE = (3, 6)  # remote-control, automatic-remote
_FUNCTIONS = ("DWGC", "DAGC", "DWMX", "DVAR")  # edition 2 turns these on and off by `Mod`


class Mode(IntEnum):
    ON = 1
    BLOCKED = 2
    TEST = 3
    TEST_BLOCKED = 4
    OFF = 5

    @property
    def is_test(self) -> bool:
        return self in (Mode.TEST, Mode.TEST_BLOCKED)

    @property
    def is_blocked(self) -> bool:
        return self in (Mode.BLOCKED, Mode.TEST_BLOCKED)


_MODES: dict[float, Mode] = {mode.value: mode for mode in Mode}


class Modes:
    """The image holds the modes themselves, so that they are stored as any setting is."""

    def __init__(self, site: Site, image: Image) -> None:
        self.site, self._image = site, image
        self.fault = ""
        self._switch_is_local = False

    def behaviour(self, reference: str) -> Mode:
        """Of the logical node that `reference` lies in (IEC 61850-7-4, annex A)."""
        modes = self._mode(reference.partition(".")[0]), self._mode(_lln0(reference))
        if modes[0] is modes[1]:
            return modes[0]
        if Mode.OFF in modes:
            return Mode.OFF
        return Mode(1 + any(m.is_blocked for m in modes) + 2 * any(m.is_test for m in modes))

    def refusal(self, reference: str, test: bool) -> Refusal | None:
        behaviour = self.behaviour(reference)
        closed = behaviour in (Mode.OFF, Mode.BLOCKED)
        return Refusal.MODE if closed or test != behaviour.is_test else None

    def takes(self, group: str, role: Input) -> bool:
        """Whether this input is on, for a sender that has no test flag and is never local."""
        if self.is_local(group):
            return False
        controls = self.site.bindings.controls.get(group, ())
        places = [control.point.reference for control in controls if control.input is role]
        return any(self.behaviour(place) is Mode.ON for place in places or [self._node(group)])

    def is_local(self, group: str) -> bool:
        node = self._node(group)
        return (
            any(self._flag(place, "Loc") for place in (node, _lln0(node))) or self._switch_is_local
        )

    def source(self, group: str, reference: str, category: int) -> Source | None:
        """What an originator counts as here; `None` if it has no authority now."""
        if self.is_local(group):
            return Source.LOCAL if category in _BAY else None
        places = (reference.partition(".")[0], _lln0(reference))
        at_station = any(self._flag(place, "LocSta") for place in places)
        return None if at_station and category in _REMOTE else Source.OPERATOR

    def disabled(self, group: str) -> frozenset[Target]:
        """The set-points all of whose edition 2 functions are off."""
        off: dict[Target, bool] = {}
        for control in self.site.bindings.controls.get(group, ()):
            reference, target = control.point.reference, control.input.target
            node = self.site.ied.node(reference)
            if target and node:
                is_off = node.ln_class in _FUNCTIONS and self.behaviour(reference) is Mode.OFF
                off[target] = off.get(target, True) and is_off
        return frozenset(target for target, is_off in off.items() if is_off)

    def read_switch(self) -> None:
        """A switch that cannot be read stays as it was last seen."""
        if path := self.site.settings.local_switch_file:
            try:
                with Path(path).open("rb") as file:
                    position = file.read(16).strip()
                self.fault = "" if position in (b"0", b"1") else "the local switch is not 0 or 1"
                if not self.fault:  # a file is empty for a moment while it is written
                    self._switch_is_local = position == b"1"
            except OSError as error:
                self.fault = f"the local switch cannot be read: {error.strerror}"
            for group in self.site.groups:
                self._image.show_status(f"{_lln0(group.node)}.Loc", self._switch_is_local)

    def show(self) -> None:
        image = self._image
        commanded = {_lln0(group.node) for group in self.site.groups}
        for reference, _ in self.site.ied.nodes():
            behaviour = self.behaviour(reference)
            (image.testing.add if behaviour.is_test else image.testing.discard)(reference)
            image.show_status(f"{reference}.Mod", self._mode(reference))
            image.show_status(f"{reference}.Beh", behaviour)
            for name in ("Loc", "LocSta") if _lln0(reference) in commanded else ():
                image.show_status(f"{reference}.{name}", self._flag(reference, name))

    def _node(self, group: str) -> str:
        return next(found.node for found in self.site.groups if found.name == group)

    def _mode(self, node: str) -> Mode:
        return _MODES.get(self._image.number(f"{node}.Mod.stVal"), Mode.ON)

    def _flag(self, node: str, name: str) -> bool:
        return bool(self._image.number(f"{node}.{name}.stVal"))


def _lln0(reference: str) -> str:
    return f"{reference.partition('/')[0]}/LLN0"
