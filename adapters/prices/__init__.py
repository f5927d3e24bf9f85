"""Price files as markets publish them."""

from adapters.prices._nyiso import is_nyiso, read_nyiso

__all__ = ["is_nyiso", "read_nyiso"]
