"""GOOSE (IEC 61850-8-1) in both directions, on a raw Ethernet socket."""

from adapters.goose._devices import GooseDevice
from adapters.goose._frame import Frame, MalformedError, decode
from adapters.goose._port import Port
from adapters.goose._publisher import Publication, Publisher
from adapters.goose._subscriber import Subscriber
from adapters.goose._supervision import Supervision

__all__ = [
    "Frame",
    "GooseDevice",
    "MalformedError",
    "Port",
    "Publication",
    "Publisher",
    "Subscriber",
    "Supervision",
    "decode",
]
