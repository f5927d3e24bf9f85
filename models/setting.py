"""How a field of a model is spelt in a device list and in the SCD."""

import math
from dataclasses import dataclass

__all__ = ["Setting"]


@dataclass(frozen=True, slots=True)
class Setting:
    """Annotates a field that users set: `rated_w: Annotated[float, Setting("rated_kw", 1e3)]`.

    The readers, the writer and the schema all work from these annotations. A field holds a
    `str`, `bool`, `int`, `float` or `StrEnum`, or one of those or `None`. A field that holds a
    dataclass lends its own settings to its owner.
    """

    name: str
    scale: float = 1.0  # the program's value is the file's times this
    minimum: float = 0.0  # in the file's unit, inclusive
    maximum: float = math.inf
