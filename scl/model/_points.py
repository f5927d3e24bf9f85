"""Where a data object keeps its value, and in which unit."""

import math

from models.binding import Point, Scaling
from models.device import Span
from models.ied import Attribute, DataObject

_SHOWN = ("mxVal", "mag", "instMag", "stVal")
_NUMBERS = ("FLOAT", "INT", "Enum", "BOOLEAN")


class UnusableError(Exception):
    """The object's declaration leaves its value in doubt."""

    def __init__(self, line: int, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.line, self.cause, self.remedy = line, cause, remedy


def shown_point(reference: str, data: DataObject, base: Span | None) -> Point | None:
    """The attributes that show the object's value, if it has any."""
    names = [name for name in _SHOWN if data.find(name)]
    if not names and (setting := data.find("setMag")) and setting.fc == "SP":
        names = ["setMag"]
    values = tuple(value for name in names for value in _values(data, name, base))
    return Point(reference, values) if values else None


def commanded_point(
    reference: str, data: DataObject, base: Span | None
) -> tuple[Point, str] | None:
    """The attributes that carry a command, and the one that is written if it is a setting."""
    for path in ("Oper.ctlVal", "Oper.setMag", "setMag", "setVal"):
        attribute = data.find(path)
        if attribute and attribute.fc in ("CO", "SP") and (values := _values(data, path, base)):
            return Point(reference, values), path.split(".")[0] if attribute.fc == "SP" else ""
    return None


def scaling(data: DataObject, path: str, base: Span | None) -> Scaling:
    """How the leaf at `path` gives W or var."""
    if data.doubt:
        cause = f"the size of {data.name} is unknown, since {data.doubt}"
        raise UnusableError(data.line, cause, "correct its declaration")
    multiplier = _number(data, "units.multiplier", 0)
    if not -24 <= multiplier <= 24:
        raise UnusableError(
            data.line,
            f"the multiplier of {data.name} is 10 to the power of {multiplier:g}",
            "write k, M or nothing",
        )
    factor, offset = 1.0, 0.0
    if path.endswith(".i"):
        factor, offset = _number(data, "sVC.scaleFactor", 1), _number(data, "sVC.offset", 0)
        if not factor:
            raise UnusableError(
                data.line, f"sVC.scaleFactor of {data.name} is zero", "give the value of one step"
            )
    return Scaling(factor * 10.0**multiplier, offset * 10.0**multiplier, base)


def _values(data: DataObject, path: str, base: Span | None) -> tuple[tuple[str, Scaling], ...]:
    attribute = data.find(path)
    assert attribute is not None
    leaves: dict[str, Attribute] = {
        f"{path}.{child.name}": child for child in attribute.children if child.name in ("f", "i")
    } or {path: attribute}
    return tuple(
        (name, scaling(data, name, base))
        for name, leaf in leaves.items()
        if leaf.basic_type.startswith(_NUMBERS) and not leaf.count and not attribute.count
    )


def _number(data: DataObject, path: str, default: float) -> float:
    attribute = data.find(path)
    if attribute is None or (attribute.value is None and not attribute.unreadable):
        return default
    if isinstance(attribute.value, int | float) and math.isfinite(attribute.value):
        return attribute.value
    raise UnusableError(
        attribute.line or data.line,
        f"{path} of {data.name} is {attribute.unreadable or attribute.value!r}, "
        "which leaves the size of its value unknown",
        "write k, M or nothing" if path.endswith("multiplier") else "write a number",
    )
