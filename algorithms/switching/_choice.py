from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Flags, Floats


@dataclass(frozen=True, slots=True)
class Choice:
    """The devices that are free to switch, and what the continuous ones can add to them."""

    sizes: Floats  # what each gives when on, with the generator sign
    on: Flags
    costs: Floats
    target: float
    low: float = 0.0
    high: float = 0.0

    @property
    def tolerance(self) -> float:
        """A set-point arrives as a 32-bit float, so an exact fit is only this exact."""
        return 1e-7 * (float(np.abs(self.sizes).sum()) + abs(self.target)) + 1e-9

    def error(self, on: Flags) -> float:
        """How far the group stays from its target with these devices on."""
        rest = self.target - float(self.sizes[on].sum())
        return max(self.low - rest, rest - self.high, 0.0)
