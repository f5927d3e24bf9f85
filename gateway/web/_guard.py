"""What every request must pass: its Host, its origin, and who sent it."""

import base64
import ipaddress
import socket
import time
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from urllib.parse import urlsplit

from aiohttp import web

from gateway.access import Credentials
from gateway.runtime import Gateway
from gateway.state import Event
from gateway.web._errors import HttpError
from models.access import Identity

IDENTITY = web.RequestKey("identity", Identity)

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Server": "der-gateway",
    "X-Content-Type-Options": "nosniff",
}
# A page that is left open tries again and again, and must not fill the audit trail.
_NOTE_EVERY_S = {"read": 60.0, "command": 1.0}


class Guard:
    def __init__(self, gateway: Gateway, host: str) -> None:
        self._gateway = gateway
        own = socket.gethostname().lower()
        short = own.partition(".")[0]
        self._names = {"localhost", host.lower().rstrip("."), own, short, f"{short}.local"}
        self._noted_at: dict[str, float] = {}

    @web.middleware
    async def middleware(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        try:
            request[IDENTITY] = self._admit(request)
            return await handler(request)
        except HttpError as error:
            return error.response()
        except web.HTTPClientError as error:  # the router's
            response = HttpError(HTTPStatus(error.status), error.reason.lower()).response()
            if allowed := error.headers.get("Allow"):
                response.headers["Allow"] = allowed
            return response

    def _admit(self, request: web.Request) -> Identity:
        given = _credentials(request)
        # Before the password is looked at, so that a foreign page cannot try any.
        if not self._is_own_host(request):
            self._note(request, given, "a foreign Host header")
            cause = "the Host header names another machine; use the gateway's address"
            raise HttpError(HTTPStatus.FORBIDDEN, cause)
        if _is_cross_site(request):
            self._note(request, given, "a cross-site request")
            raise HttpError(HTTPStatus.FORBIDDEN, "a page of another site may not use the gateway")
        if identity := self._gateway.resources.access.identify(given):
            return identity
        self._note(request, given, "not listed")
        raise HttpError(HTTPStatus.UNAUTHORIZED, "the access file does not list you")

    def _is_own_host(self, request: web.Request) -> bool:
        """Against DNS rebinding, which needs a name, and which a certificate's name defeats."""
        try:
            name = urlsplit(f"//{request.headers.get('Host', 'localhost')}").hostname or ""
            if not (request.secure or name.rstrip(".") in self._names):
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True

    def _note(self, request: web.Request, given: Credentials, cause: str) -> None:
        what, now = "command" if request.method == "POST" else "read", time.monotonic()
        if what not in self._noted_at or now - self._noted_at[what] >= _NOTE_EVERY_S[what]:
            self._noted_at[what] = now
            who = f"{given.common_name} at {given.host}".removeprefix(" at ")
            self._gateway.desk.note(
                Event(time.time(), "", "http", who, what, None, f"refused: {cause}")
            )


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _is_cross_site(request: web.Request) -> bool:
    """Browsers say where a request comes from. Programs say nothing, and pass."""
    headers = request.headers
    origin = headers.get("Origin")
    if origin is not None and origin.lower() != f"{request.scheme}://{request.host}".lower():
        return True
    follows_a_link = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
    return not (follows_a_link or headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin"))


def _credentials(request: web.Request) -> Credentials:
    if not request.remote or request.transport is None:
        raise HttpError(HTTPStatus.BAD_REQUEST, "the connection has ended")
    certificate, common_name = None, ""
    if session := request.transport.get_extra_info("ssl_object"):
        certificate = session.getpeercert(True)
        subject = dict(pair for part in session.getpeercert()["subject"] for pair in part)
        common_name = subject.get("commonName", "")
    return Credentials(request.remote, certificate, common_name, _password(request))


def _password(request: web.Request) -> bytes | None:
    """As over MMS, the password alone says who it is: the user name is not read."""
    scheme, _, encoded = request.headers.get("Authorization", "").partition(" ")
    try:
        return base64.b64decode(encoded).partition(b":")[2] if scheme.lower() == "basic" else None
    except ValueError:
        return None
