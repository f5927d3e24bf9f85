"""How a device is reached."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from models.setting import Setting

__all__ = ["Endpoint", "Link", "Protocol"]


class Protocol(StrEnum):
    SUNSPEC = "sunspec"
    MODBUS = "modbus"
    DNP3 = "dnp3"
    GOOSE = "goose"
    UDP = "udp"


@dataclass(frozen=True, slots=True)
class Endpoint:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> "Endpoint":
        """Reads `host:port` or `[IPv6]:port`. A `ValueError` says what is wrong."""
        host, colon, port = text.strip().rpartition(":")
        if not colon or port.endswith("]"):
            if default_port is None:
                raise ValueError(f"{text!r} has no port")
            host, port = text.strip(), str(default_port)
        if not (port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 65536):
            raise ValueError(f"the port of {text!r} is not a number from 1 to 65535")
        bracketed = host.startswith("[") and host.endswith("]")
        host = host[1:-1] if bracketed else host
        legal = ".-_:%" if bracketed else ".-_"
        if not all(host.split(".")) or not all(c.isalnum() or c in legal for c in host):
            raise ValueError(f"{text!r} does not begin with a host name or an IP address")
        return cls(host, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True, slots=True)
class Link:
    protocol: Annotated[Protocol, Setting("protocol")] = Protocol.SUNSPEC
    address: Annotated[str, Setting("address")] = ""
    unit: Annotated[int | None, Setting("unit", maximum=65519)] = None
    timeout_s: Annotated[float, Setting("timeout_s", minimum=0.01, maximum=600)] = 1.0
    lost_after: Annotated[int, Setting("lost_after", minimum=1, maximum=1000)] = 3

    def problems(self) -> list[str]:
        """What stops the gateway from using this link, each as "cause; remedy"."""
        if self.protocol is Protocol.GOOSE:
            return []
        try:
            Endpoint.parse(self.address, None if self.protocol is Protocol.UDP else 502)
        except ValueError as error:
            return [f"address: {error}; write it as host:port"]
        return []
