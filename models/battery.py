"""The flexibility of many devices, told as one battery (Almassalkhi et al., section 2.3)."""

from collections.abc import Iterable
from dataclasses import dataclass

__all__ = ["VirtualBattery"]


@dataclass(frozen=True, slots=True)
class VirtualBattery:
    """`dB/dt = -dissipation * B - P`, where `P` is the injection above `baseline_w`.

    `B` is zero with every thermostat at its set-point and storage half way between its limits.
    """

    baseline_w: float  # the output that keeps `B` at zero, with the generator sign
    low_w: float  # the limits of `P`
    high_w: float
    low_wh: float  # the limits of `B`
    high_wh: float
    energy_wh: float  # `B` now
    dissipation: float  # a second

    @property
    def capacity_wh(self) -> float:
        return self.high_wh - self.low_wh

    @property
    def soc(self) -> float:
        """From 0, when it can inject no more, to 1."""
        if self.capacity_wh <= 0:
            return 0.5
        return min(max((self.energy_wh - self.low_wh) / self.capacity_wh, 0.0), 1.0)

    @classmethod
    def total(cls, batteries: Iterable["VirtualBattery"]) -> "VirtualBattery | None":
        """Equation 10. The paper takes one dissipation for all; here it is weighted by capacity."""
        parts = list(batteries)
        if not parts:
            return None
        capacity = sum(part.capacity_wh for part in parts)
        leak = sum(part.dissipation * part.capacity_wh for part in parts)
        return cls(
            sum(part.baseline_w for part in parts),
            sum(part.low_w for part in parts),
            sum(part.high_w for part in parts),
            sum(part.low_wh for part in parts),
            sum(part.high_wh for part in parts),
            sum(part.energy_wh for part in parts),
            leak / capacity if capacity > 0 else 0.0,
        )
