"""A running gateway's groups, as a small SCADA sees them over MMS."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from adapters.iec61850.client import Connection, MmsError
from adapters.iec61850.services import AddCause
from models import quality
from models.binding import Input, Output, Scaling
from models.device import Span
from models.ied import Scalar
from scl.model import CONTROLS, OUTPUTS

__all__ = ["RemoteGroup", "Shown", "remote_groups"]

_START, _STOP = 1, 9  # of DEROpStCtl
_IDLE = 1  # SchdSt "not ready"
_WINDOW_PRIORITY = 1000
_CARRIERS = ("mxVal.f", "mag.f", "setMag.f", "mxVal.i", "mag.i", "setMag.i", "stVal")


@dataclass(frozen=True, slots=True)
class Shown:
    value: float | None  # None if it is invalid
    questionable: bool = False


class RemoteGroup:
    """The nodes of one logical device. Of each class it knows the nearest to `node`."""

    def __init__(self, connection: Connection, name: str, originator: str, node: str = "") -> None:
        self.name, self._connection, self._originator = name, connection, originator
        self._fc = connection.attributes(name)
        self._inputs: dict[Input, str] = {}
        self._outputs: dict[Output, str] = {}
        self._scalings: dict[str, Scaling] = {}
        for reference in sorted(self._fc, key=lambda r: (_distance(r, node), r)):
            found = re.fullmatch(r".*/\w*?([A-Z]{4})\d+\.(\w+)", reference)
            if not found or (reference.endswith("Pct") and found[2] != "SocPct"):
                continue
            role, shown = CONTROLS.get(found[1], {}).get(found[2], (None, None))
            if role and (self._has(reference, "Oper") or self._has(reference, "setMag")):
                self._inputs.setdefault(role, reference)
            if shown := shown or OUTPUTS.get(found[1], {}).get(found[2]):
                self._outputs.setdefault(shown, reference)
        self._outputs[Output.HEALTH] = f"{name}/LLN0.Health"

    @property
    def is_commanded(self) -> bool:
        return bool(self._inputs)

    @property
    def constraints(self) -> Mapping[str, str]:
        return self._fc

    def takes(self, role: Input) -> bool:
        by_state = role in (Input.START, Input.STOP) and Input.OPERATING_STATE in self._inputs
        return role in self._inputs or by_state

    def source(self, output: Output) -> tuple[str, str, Scaling] | None:
        """The leaves of an output's value and of its quality, if it has one; and its scaling."""
        reference = self._outputs.get(output, "")
        path = next((path for path in _CARRIERS if self._has(reference, path)), None)
        if path is None:
            return None
        scaling = self._scaling(reference, path)
        if reference.endswith("Pct"):
            scaling = replace(scaling, base=Span(0, 1))
        return f"{reference}.{path}", f"{reference}.q" * self._has(reference, "q"), scaling

    def read(self, output: Output) -> Shown:
        reference = self._outputs.get(output, "")
        path = next((path for path in _CARRIERS if self._has(reference, path)), None)
        if path is None:
            return Shown(None)
        raw, bits = self._number(reference, path), int(self._number(reference, "q"))
        if bits & quality.QUESTIONABLE == quality.INVALID:
            return Shown(None)
        return Shown(self._scaling(reference, path).from_raw(raw), bool(bits & 1))

    def command(
        self,
        role: Input,
        value: float = 1,
        *,
        test: bool = False,
        category: int = 2,
        wait_s: float = 30.0,
    ) -> AddCause | None:
        """Returns the cause of a negative termination. A refusal raises `RefusedError`."""
        given: bool | float = True
        if role not in self._inputs and role in (Input.START, Input.STOP):
            role, given = Input.OPERATING_STATE, _START if role is Input.START else _STOP
        if role not in self._inputs:
            raise MmsError(f"{self.name} has no control for {role.name.lower().replace('_', ' ')}")
        reference = self._inputs[role]
        if role.is_analogue:
            carriers = [
                f"{c}.{leaf}" for leaf in "fi" for c in ("Oper.ctlVal", "Oper.setMag", "setMag")
            ]
            path = next(path for path in carriers if self._has(reference, path))
            raw = self._scaling(reference, path).to_raw(value)
            given = raw if path.endswith("f") else round(raw)
            if self._fc[f"{reference}.{path}"] == "SP":
                self._write(reference, path, given)
                return None
        return self._connection.operate(
            reference,
            given,
            originator=self._originator,
            category=category,
            test=test,
            wait_s=wait_s,
        )

    def command_between(self, role: Input, value: float, start: float, end: float) -> str:
        """Puts a command with a start and an end into an idle schedule, and returns its name."""
        for schedule in self._schedules_of(self._inputs.get(role, "")):
            if self._number(f"{schedule}.SchdSt", "stVal") == _IDLE:
                entry, first = (
                    min(r for r in self._fc if re.fullmatch(rf"{schedule}\.{stem}0*1", r))
                    for stem in ("ValASG", "StrTm")
                )
                self._write(entry, "setMag.f", self._scaling(entry, "setMag.f").to_raw(value))
                self._write(f"{schedule}.NumEntr", "setVal", 1)
                self._write(f"{schedule}.SchdIntv", "setVal", max(round(end - start), 1))
                self._write(f"{schedule}.SchdPrio", "setVal", _WINDOW_PRIORITY)
                self._write(first, "setTm", start)
                for part in ("occPer", "mn") if self._has(first, "setCal") else ():
                    self._write(first, f"setCal.{part}", 0)
                self._connection.operate(f"{schedule}.EnaReq", True, originator=self._originator)
                return schedule
        raise MmsError(f"{self.name} has no idle schedule for that quantity")

    def _schedules_of(self, entity: str) -> list[str]:
        def target(reference: str) -> str:
            return str(self._connection.read(f"{reference}.setSrcRef", "SP"))

        controllers = [r.partition(".")[0] for r in self._fc if r.endswith(".CtlEnt")]
        mirrored = entity.replace(".OutWSet", ".WSet")
        return [
            target(reference)
            for controller in controllers
            if target(f"{controller}.CtlEnt") in (entity, mirrored)
            for reference in self._fc
            if re.fullmatch(rf"{controller}\.Schd\d+", reference)
        ]

    def _has(self, reference: str, path: str) -> bool:
        return f"{reference}.{path}" in self._fc

    def _number(self, reference: str, path: str, default: float = 0) -> float:
        if not self._has(reference, path):
            return default
        value = self._connection.read(f"{reference}.{path}", self._fc[f"{reference}.{path}"])
        return value if isinstance(value, int | float) else default

    def _write(self, reference: str, path: str, value: Scalar) -> None:
        self._connection.write(f"{reference}.{path}", "SP", value)

    def _scaling(self, reference: str, path: str) -> Scaling:
        key = f"{reference}.{path}"
        if key not in self._scalings:
            unit, factor, offset = 10.0 ** self._number(reference, "units.multiplier"), 1.0, 0.0
            if path.endswith(".i"):
                factor = self._number(reference, "sVC.scaleFactor") or 1
                offset = self._number(reference, "sVC.offset")
            self._scalings[key] = Scaling(factor * unit, offset * unit)
        return self._scalings[key]


def _distance(reference: str, node: str) -> tuple[bool, bool]:
    """Whether its node's prefix and its instance differ from those of `node`."""
    own, other = (
        re.fullmatch(r"(\w*?)[A-Z]{4}(\d+)", name)
        for name in (reference.partition("/")[2].partition(".")[0], node)
    )
    return (own[1] != other[1], own[2] != other[2]) if own and other else (False, False)


def remote_groups(connection: Connection, originator: str) -> list[RemoteGroup]:
    found = (RemoteGroup(connection, name, originator) for name in connection.logical_devices())
    return [group for group in found if group.is_commanded]
