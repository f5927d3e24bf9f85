"""Who may do what."""

from dataclasses import dataclass
from enum import IntEnum

__all__ = ["Identity", "Role"]


class Role(IntEnum):
    """Each may do all that those before it may."""

    VIEWER = 1  # reads, and takes reports
    OPERATOR = 2  # commands groups and writes schedules
    ENGINEER = 3  # changes modes and the switching authority


@dataclass(frozen=True, slots=True)
class Identity:
    name: str
    role: Role
