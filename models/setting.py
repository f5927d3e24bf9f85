"""How a field of a model is spelt in a device list and in the SCD."""

import math
from dataclasses import dataclass

__all__ = ["Setting"]


@dataclass(frozen=True, slots=True)
class Setting:
    """Annotates a field that users set: `rated_w: Annotated[float, Setting("rated_kw", 1e3)]`.

    The readers, the writer and the schema all work from these annotations. A field holds a
    `str`, `bool`, `int`, `float` or `StrEnum`, or one of those or `None`. A field that holds a
    dataclass lends its own settings to its owner, and one that holds a tuple of dataclasses is
    written as child elements named after their class. A name that ends in `_file` is a path,
    relative to the file that gives it. If the class has a `problems()`, the readers report each
    "cause; remedy" that it returns.
    """

    name: str
    scale: float = 1.0  # the program's value is the file's times this
    minimum: float = 0.0  # in the file's unit, inclusive
    maximum: float = math.inf
    path: bool = False  # for a path whose name does not end in `_file`

    @property
    def is_path(self) -> bool:
        return self.path or self.name.endswith("_file")
