"""Gives each outstation its line and its driver."""

import ssl
from collections.abc import Iterable

from adapters._field.connection import share_lines
from adapters._field.line import Line
from adapters.dnp3._driver import OutstationDriver
from adapters.dnp3._outstation import Associations, Dnp3Line
from adapters.mailbox import Connection, Mailbox
from models.faults import Fault, InputError
from models.link import Link


def connect(mailboxes: Iterable[Mailbox], period_s: float) -> list[Connection]:
    """Raises `InputError` for TLS files that cannot be used."""
    return share_lines(mailboxes, period_s, _make_line, OutstationDriver)


def tls_context(link: Link, *, server: bool = False) -> ssl.SSLContext | None:
    """Mutual TLS 1.2 or later, trusting only the link's own authority."""
    if not link.tls_ca:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_mode = ssl.CERT_REQUIRED
    files = link.tls_ca
    try:
        context.load_verify_locations(link.tls_ca)
        files = f"{link.tls_cert} with {link.tls_key}"
        context.load_cert_chain(link.tls_cert, link.tls_key, password="")  # never prompt
    except OSError as error:
        cause = f"cannot use {files} for {link.address}: {error.strerror}"
        raise InputError(Fault(cause, "name PEM files, and a key without a password")) from None
    return context


def _make_line(links: list[Link]) -> Dnp3Line:
    if len({link.unit_id for link in links}) < len(links):
        cause = f"two devices at {links[0].address} have one outstation address"
        raise InputError(Fault(cause, "give each a unit of its own"))
    return Line(links, Associations(links), tls_context(links[0]))
