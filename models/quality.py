"""The bits of an IEC 61850 quality, numbered from the first one on the wire."""

__all__ = [
    "GOOD",
    "INACCURATE",
    "INVALID",
    "OLD_DATA",
    "QUESTIONABLE",
    "TEST",
    "is_informative",
    "is_usable",
]

GOOD = 0
INVALID = 2
QUESTIONABLE = 3
OLD_DATA = 1 << 7
INACCURATE = 1 << 9
TEST = 1 << 11
_OPERATOR_BLOCKED = 1 << 12


def is_informative(quality: int) -> bool:
    """A child's total turns questionable for one lost member, and still tells of the others."""
    return is_usable(quality & ~QUESTIONABLE if quality & QUESTIONABLE == QUESTIONABLE else quality)


def is_usable(quality: int) -> bool:
    """Whether a value of this quality may move a device."""
    return not quality & (QUESTIONABLE | TEST | _OPERATOR_BLOCKED)
