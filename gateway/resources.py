"""What the gateway takes from its machine. All of it is taken before any device is touched."""

import ipaddress
import logging
import resource
import socket
import ssl
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from adapters.goose import Port
from adapters.solvers import require_feeder_extra
from gateway import sockets
from gateway.access import Access, tls_context
from gateway.state import Store, default_folder
from models.faults import Fault, InputError
from models.link import Endpoint, Protocol
from models.site import Site

__all__ = ["Options", "Resources", "acquire", "check_needs", "is_loopback", "listen_for_http"]

_log = logging.getLogger("gateway")


@dataclass(frozen=True, slots=True)
class Options:
    """The flags of `gateway run`. Each overrides the SCD."""

    scl: str
    ied: str | None = None
    bind: str | None = None
    mms_port: int = 102
    goose_interface: str | None = None
    hil_listen: str | None = None
    http: str | None = None
    state_dir: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    tls_ca: str | None = None
    access: str | None = None


@dataclass(slots=True)
class Resources:
    options: Options
    access: Access
    tls: ssl.SSLContext | None
    mms: socket.socket  # bound, and not listening yet
    goose: Port | None
    hil: socket.socket | None
    store: Store
    http: tuple[socket.socket, str] | None = None  # listening, and the host that was asked for


def acquire(site: Site, options: Options, stack: ExitStack) -> Resources:
    interface = options.goose_interface or site.settings.goose_interface
    hil_listen = options.hil_listen or site.settings.hil_listen
    check_needs(site, goose=bool(interface), hil=bool(hil_listen))
    access, tls = (
        Access(options.access),
        tls_context(options.tls_cert, options.tls_key, options.tls_ca),
    )
    host = options.bind or site.ied.ip_address
    if not host or (not options.bind and host in ("0.0.0.0", "::")):
        cause = f"IED {site.ied.name} has no IP address of its own"
        raise InputError(Fault(cause, "give the one to listen on with --bind", site.file))
    # A socket for each device soon passes the usual soft limit of 1,024.
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    store = Store(Path(options.state_dir or default_folder(site.file, site.ied.name)), site)
    stack.callback(store.close)
    http = None
    if address := options.http or site.settings.http:
        http = listen_for_http(sockets.endpoint(address, "--http"), stack)
    place = Endpoint(host.strip("[]"), options.mms_port)
    mms = stack.enter_context(sockets.bind(place, "--bind", port_flag="--mms-port"))
    goose = hil = None
    if interface:
        goose = Port(interface)
        stack.callback(goose.close)
    if hil_listen:
        place = sockets.endpoint(hil_listen, "--hil-listen")
        hil = stack.enter_context(sockets.bind(place, "--hil-listen", socket.SOCK_DGRAM))
    if not interface:
        _log.info("no GOOSE is sent: no interface is named (--goose-interface)")
    for door, name in ((mms, host), (http[0] if http else None, f"the page at {address}")):
        if door and not (tls or options.access or is_loopback(door)):
            _log.warning("anyone who reaches %s can command this site: use TLS or --access", name)
    return Resources(options, access, tls, mms, goose, hil, store, http)


def listen_for_http(place: Endpoint, stack: ExitStack) -> tuple[socket.socket, str]:
    """At once, since only that shows the port to be free. Callers queue until the page is up."""
    listener = stack.enter_context(sockets.bind(place, "--http"))
    sockets.listen(listener, "--http")
    return listener, place.host


def is_loopback(bound: socket.socket) -> bool:
    return ipaddress.ip_address(bound.getsockname()[0]).is_loopback


def check_needs(site: Site, *, goose: bool, hil: bool) -> None:
    protocols = {device.link.protocol for group in site.groups for device in group.devices}
    if site.settings.feeder_layers or site.settings.market_layers:
        require_feeder_extra(site.file)
    faults = []
    if site.bindings.subscriptions and not goose:
        cause = "its devices or inputs need GOOSE, and no interface is named"
        faults.append(Fault(cause, "give one with --goose-interface", site.file))
    if (Protocol.UDP in protocols or site.settings.signals) and not hil:
        cause = "its udp devices or signals need an address that the simulator sends to"
        faults.append(Fault(cause, "give one with --hil-listen HOST:PORT", site.file))
    if faults:
        raise InputError(*faults)
