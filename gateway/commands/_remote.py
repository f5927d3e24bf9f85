"""What `gateway set` and `gateway status` share: finding the gateway and its groups."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from models.faults import Fault, InputError
from models.link import Endpoint

if TYPE_CHECKING:
    from gateway.commissioning import RemoteGroup


def configure_remote(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("address", nargs="?", default="127.0.0.1", help="HOST[:PORT] (default: 127.0.0.1:102)")
    add("--group", help="its name, or its logical device's")
    add("--tls-cert", metavar="FILE", help="this client's certificate")
    add("--tls-key", metavar="FILE", help="its key")
    add("--tls-ca", metavar="FILE", help="the CA of the gateway's certificate")
    parser.epilog = "A password is taken from the environment variable GATEWAY_PASSWORD."


@contextmanager
def _library_silenced() -> Iterator[None]:
    """Its TLS prints every certificate that it sees."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


@contextmanager
def connected(arguments: argparse.Namespace, originator: str) -> Iterator[list["RemoteGroup"]]:
    from adapters.iec61850.client import Connection, MmsError, Tls
    from gateway.commissioning import remote_groups
    from scl.model import legal_name

    try:
        place = Endpoint.parse(arguments.address, 102)
    except ValueError as error:
        raise InputError(Fault(str(error), "write the gateway's address as HOST:PORT")) from None
    files = (arguments.tls_cert, arguments.tls_key, arguments.tls_ca)
    if any(files) and not all(files):
        raise InputError(Fault("TLS is mutual", "give all of --tls-cert, --tls-key and --tls-ca"))
    tls, password = Tls(*files) if all(files) else None, os.environ.get("GATEWAY_PASSWORD")
    try:
        with _library_silenced():
            connection = Connection(place.host, place.port, password=password, tls=tls)
    except MmsError as error:
        remedy = "check the address and port, that the gateway runs, and that it admits you"
        raise InputError(Fault(f"no MMS association with {place}: {error}", remedy)) from None
    try:
        with connection:
            groups = remote_groups(connection, originator)
            names = ", ".join(group.name for group in groups) or "none"
            if wanted := arguments.group:
                ending = [g for g in groups if g.name.endswith(legal_name(wanted, (), 64))]
                groups = [g for g in groups if g.name == wanted] or sorted(
                    ending, key=lambda g: len(g.name)
                )[:1]
            if not groups:
                raise InputError(Fault(f"{place} has no such group", f"it has: {names}"))
            yield groups
    except MmsError as error:
        raise InputError(Fault(f"{place}: {error}")) from None
