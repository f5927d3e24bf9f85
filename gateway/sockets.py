"""Binds the gateway's sockets, and says in the user's terms why one cannot be bound."""

import errno
import socket

from models.faults import Fault, InputError
from models.link import Endpoint

__all__ = ["bind", "endpoint", "listen"]


def endpoint(text: str, flag: str) -> Endpoint:
    try:
        return Endpoint.parse(text)
    except ValueError as error:
        raise InputError(Fault(f"{flag}: {error}", "write it as HOST:PORT")) from None


def bind(
    place: Endpoint, flag: str, kind: int = socket.SOCK_STREAM, port_flag: str = ""
) -> socket.socket:
    bound = None
    try:
        family, _, _, _, address = socket.getaddrinfo(place.host, place.port, type=kind)[0]
        bound = socket.socket(family, kind)
        if kind == socket.SOCK_STREAM:
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind(address)
    except (OSError, UnicodeError) as error:
        if bound:
            bound.close()
        raise _explained(error, place, flag, port_flag or flag) from None
    bound.setblocking(False)
    return bound


def listen(bound: socket.socket, flag: str) -> None:
    """Two processes can both bind a port. Only the first can listen on it."""
    try:
        bound.listen(256)
    except OSError as error:
        raise _explained(error, Endpoint(*bound.getsockname()[:2]), flag, flag) from None


def _explained(error: Exception, place: Endpoint, flag: str, port_flag: str) -> InputError:
    remedies: dict[int | None, str] = {
        errno.EADDRINUSE: f"stop what is using it, or choose another port with {port_flag}",
        errno.EACCES: f"grant CAP_NET_BIND_SERVICE, or choose a port above 1023 with {port_flag}",
    }
    remedy = remedies.get(
        getattr(error, "errno", None), f"give an address of this machine with {flag}"
    )
    return InputError(
        Fault(f"cannot listen on {place}: {getattr(error, 'strerror', error)}", remedy)
    )
