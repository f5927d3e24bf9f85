"""Where a value stands in the datagrams of a real-time simulator."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated

from models.setting import Setting

__all__ = ["MOST_VALUES", "Carries", "Direction", "Signal"]

MOST_VALUES = 64  # in one datagram


class Direction(StrEnum):
    TO = "to"  # the simulator
    FROM = "from"


class Carries(StrEnum):
    ON = "on"
    W = "w"
    VAR = "var"
    AVAILABLE_W = "available_w"
    SOC = "soc"
    VOLTS_PU = "volts_pu"
    HERTZ = "hertz"
    TEMPERATURE_C = "temperature_c"
    STOP = "stop"

    @property
    def is_power(self) -> bool:
        return self in (Carries.W, Carries.VAR, Carries.AVAILABLE_W)


@dataclass(frozen=True, slots=True)
class Signal:
    """A device that has any signal in one direction leaves its slot in that direction."""

    direction: Annotated[Direction, Setting("direction")]
    position: Annotated[int, Setting("position", minimum=1, maximum=MOST_VALUES)]
    carries: Annotated[Carries, Setting("carries")]
    device: Annotated[str, Setting("device")] = ""
    group: Annotated[str, Setting("group")] = ""  # the simulator commands this group
    dev_id: Annotated[int, Setting("dev_id", maximum=32767)] = 1
    scale: Annotated[float | None, Setting("scale", minimum=-1e12, maximum=1e12)] = None
    line: int = field(default=0, compare=False)

    def problems(self) -> list[str]:
        if bool(self.device) == bool(self.group):
            return ["device: a signal belongs to one device or one group; name exactly one"]
        if self.scale == 0:
            return ["scale: it is zero; give what one unit on the wire stands for"]
        if self.group:
            allowed = [Carries.W, Carries.VAR, Carries.STOP]
            if self.direction is Direction.TO:
                return ["direction: a group's signal comes from the simulator; write from"]
        elif self.direction is Direction.TO:
            allowed = [Carries.ON, Carries.W, Carries.VAR]
        else:
            allowed = [carries for carries in Carries if carries is not Carries.STOP]
        if self.carries not in allowed:
            return [f"carries: this signal cannot be {self.carries}; use {', '.join(allowed)}"]
        return []
