"""What a group knows of the transformer that it sits behind, and of the price that relieves it."""

from dataclasses import dataclass
from typing import Annotated

from models.device import Span
from models.setting import Setting

__all__ = ["Transformer"]


@dataclass(frozen=True, slots=True)
class Transformer:
    rated_va: Annotated[float | None, Setting("transformer_kva", 1e3, 1e-3, 1e7)] = None
    # A usual price, in the user's currency. Giving it turns the congestion price on.
    price_base: Annotated[float | None, Setting("price_base", 1, 1e-9, 1e12)] = None
    price_file: Annotated[str, Setting("price_file")] = ""
    price_period_s: Annotated[float, Setting("price_period_s", 1, 0.1, 86400)] = 300.0

    @property
    def price_range(self) -> Span:
        """Wide enough for any market's spikes, but not for a price in the wrong unit."""
        most = 500 * (self.price_base or 0.0)
        return Span(-most, most)

    def problems(self) -> list[str]:
        if self.price_base is None and self.price_file:
            return ["price_file: its prices need a scale; set price_base to a usual price"]
        if self.price_base is not None and self.rated_va is None:
            return ["price_base: a congestion price needs a rating; set transformer_kva"]
        return []
