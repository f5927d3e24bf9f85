"""What a protocol provides, for a keeper to work one device with."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from adapters._field.caller import Caller
from adapters._field.goals import Controls, Goal, Writes
from adapters._field.ledger import Ledger
from models.process import DeviceCommand


class GaveWay(Exception):
    """A poll left off between two of its requests, since a command was waiting."""


class Driver(ABC):
    """Its coroutines raise `NoAnswer` or `Refused`, and leave what they read in `controls.raw`."""

    def __init__(self, caller: Caller[Any, Any], controls: Controls) -> None:
        self.caller, self.controls = caller, controls
        self.link = controls.device.link
        self.ledger = Ledger(self.link, controls.raw)
        self.poll_soon: Callable[[float], None] = lambda _: None  # not before the given time
        self.is_awaited: Callable[[], bool] = lambda: False  # then a poll may raise `GaveWay`

    @abstractmethod
    async def poll(self) -> float:
        """Reads measurements and controls. Returns when their request was sent."""

    @abstractmethod
    async def prepare(self, command: DeviceCommand) -> None:
        """Reads whatever `command` needs and the polls have not brought."""

    @abstractmethod
    async def write(self, goal: Goal, changes: Writes) -> None: ...

    @abstractmethod
    async def read_back(self, goals: list[Goal]) -> None: ...

    @abstractmethod
    def value_request(self, goal: Goal) -> Callable[[float], Any] | None:
        """Makes the request for a new raw value of a goal that is held, if one request does it."""

    @abstractmethod
    def is_acknowledgement(self, request: Any, reply: Any) -> bool: ...

    def snapshot(self) -> object:
        """Equal to an earlier one if a plan would find the device as it did then."""
        controls = self.controls
        return self.ledger.doubts, controls.watched, list(map(controls.raw.get, controls.watched))

    def judge_writes(self, *, held: bool) -> None:  # noqa: B027
        """Hears whether what was written took effect."""

    def on_lost(self) -> None:  # noqa: B027
        """Hears that the device has stopped answering."""
