import time
from collections.abc import Iterable

from models import quality
from models.binding import Point
from models.ied import Ied, Scalar
from models.leaves import leaves

_INTEGERS = {
    **{f"INT{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 24, 32, 64)},
    **{f"INT{bits}U": (0, 2**bits - 1) for bits in (8, 16, 24, 32)},
    "INT128": (-(2**63), 2**63 - 1),
    "Enum": (-128, 127),
}
_OUT_OF_RANGE = 1 << 3


class Image:
    """Each leaf's value by reference. A leaf that has none is zero."""

    def __init__(self, ied: Ied) -> None:
        self.values: dict[str, Scalar] = {}
        self.types: dict[str, str] = {}
        self.testing: set[str] = set()  # the logical nodes whose behaviour is test
        self._changed: dict[str, Scalar] = {}
        for node_reference, node in ied.nodes():
            for data in node.objects:
                for reference, leaf in leaves(f"{node_reference}.{data.name}", data):
                    if reference not in self.types:
                        self.types[reference] = leaf.basic_type
                        if leaf.value is not None:
                            self.values[reference] = leaf.value
        for reference, basic_type in self.types.items():
            if basic_type == "Quality":
                # Nothing measures a value that a file gives, so only what cannot change is good.
                owner = reference.rpartition(".")[0]
                constant = owner.endswith(".Proxy") and f"{owner}.stVal" in self.values
                self.values[reference] = quality.GOOD if constant else quality.INVALID

    def number(self, reference: str, default: float = 0) -> float:
        value = self.values.get(reference)
        return value if isinstance(value, int | float) else default

    def put(self, reference: str, value: Scalar) -> bool:
        """Whether that changed it. A leaf that the model lacks is left out."""
        if self.values.get(reference) == value or reference not in self.types:
            return False
        self.values[reference] = self._changed[reference] = value
        return True

    def show(self, point: Point, value: float | None, bits: int = quality.GOOD) -> None:
        """`None` is shown as invalid, never as a good zero."""
        given = []
        for path, scaling in point.values:
            reference = f"{point.reference}.{path}"
            raw: float = 0.0 if value is None else scaling.to_raw(value)
            basic_type = self.types[reference]
            if limits := _INTEGERS.get(basic_type):
                if not limits[0] <= raw <= limits[1]:
                    bits |= quality.QUESTIONABLE | _OUT_OF_RANGE
                raw = round(min(max(raw, limits[0]), limits[1]))
            given.append((reference, bool(raw) if basic_type == "BOOLEAN" else raw))
        self._stamp(point.reference, given, quality.INVALID if value is None else bits)

    def show_status(self, reference: str, value: Scalar | None) -> None:
        """For an object whose `stVal` needs no scaling."""
        given = [] if value is None else [(f"{reference}.stVal", value)]
        self._stamp(reference, given, quality.GOOD if given else quality.INVALID)

    def take_changes(self) -> dict[str, Scalar]:
        changed, self._changed = self._changed, {}
        return changed

    def _stamp(self, reference: str, given: Iterable[tuple[str, Scalar]], bits: int) -> None:
        """`t` is when the value or its quality last changed."""
        if self.testing and reference.partition(".")[0] in self.testing:
            bits |= 0 if reference.endswith((".Mod", ".Beh", ".Health")) else quality.TEST
        changes = [self.put(leaf, value) for leaf, value in given]
        if self.put(f"{reference}.q", bits) or any(changes):
            self.put(f"{reference}.t", time.time())
