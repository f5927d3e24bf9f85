"""What a visitor can do to the demo's simulated site. A real gateway has none of it."""

from collections.abc import Mapping
from typing import Protocol


class Playground(Protocol):
    def state(self) -> Mapping[str, object]:
        """For the page, in types that JSON holds."""

    def act(self, wish: Mapping[str, object]) -> None:
        """A `ValueError` says what is wrong with the wish."""

    def take_over(self) -> None:
        """A visitor has commanded the group."""
