"""What the MMS server asks of the program behind it."""

import asyncio
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Protocol

from models.access import Identity
from models.ied import Scalar

__all__ = ["AddCause", "Client", "Execution", "Request", "Services"]


class AddCause(IntEnum):
    UNKNOWN = 0
    NOT_SUPPORTED = 1
    BLOCKED_BY_SWITCHING_HIERARCHY = 2
    SELECT_FAILED = 3
    INVALID_POSITION = 4
    POSITION_REACHED = 5
    PARAMETER_CHANGE_IN_EXECUTION = 6
    STEP_LIMIT = 7
    BLOCKED_BY_MODE = 8
    BLOCKED_BY_PROCESS = 9
    BLOCKED_BY_INTERLOCKING = 10
    BLOCKED_BY_SYNCHROCHECK = 11
    COMMAND_ALREADY_IN_EXECUTION = 12
    BLOCKED_BY_HEALTH = 13
    ONE_OF_N_CONTROL = 14
    ABORTION_BY_CANCEL = 15
    TIME_LIMIT_OVER = 16
    ABORTION_BY_TRIP = 17
    OBJECT_NOT_SELECTED = 18
    OBJECT_ALREADY_SELECTED = 19
    NO_ACCESS_AUTHORITY = 20
    ENDED_WITH_OVERSHOOT = 21
    ABORTION_DUE_TO_DEVIATION = 22
    ABORTION_BY_COMMUNICATION_LOSS = 23
    ABORTION_BY_COMMAND = 24
    NONE = 25
    INCONSISTENT_PARAMETERS = 26
    LOCKED_BY_OTHER_CLIENT = 27

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(eq=False)
class Client:
    host: str
    port: int
    certificate: bytes | None = None  # DER, verified against the CA
    common_name: str = ""  # of that certificate
    identity: Identity | None = None  # once it has associated
    connected_at: float = field(default_factory=time.time)
    active_at: float = field(default_factory=time.monotonic)  # in either direction
    requests: int = 0
    takes_reports: bool = False


@dataclass(frozen=True, slots=True)
class Request:
    """A select, an operate, or the write of a setting."""

    client: Client
    reference: str  # of the data object
    values: Mapping[str, Scalar]  # by path within it; empty for a select with no value
    test: bool = False
    category: int = 0  # orCat
    originator: str = ""  # orIdent: untrusted text


@dataclass(frozen=True, slots=True)
class Execution:
    """Each future ends with the cause of failure, or with `None` for success."""

    acceptance: asyncio.Future[AddCause | None]
    termination: asyncio.Future[AddCause | None]


class Services(Protocol):
    """Called inside the library, so none of these may update the server's model directly."""

    def admit(self, client: Client, password: bytes | None) -> Identity | None:
        """Who the client is, or `None` to refuse its association."""

    def heard(self, client: Client) -> None:
        """An associated client has sent a request of any kind."""

    def check(self, request: Request) -> AddCause | None:
        """Whether an operate would be taken. Changes nothing."""

    def operate(self, request: Request) -> Execution:
        """Checks again, and carries it out."""

    def write(self, request: Request) -> AddCause | None:
        """Takes a setting, durably, or says why not."""
