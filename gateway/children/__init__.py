"""Child gateways, and any IED with a DRCC, over MMS (`connect`) or GOOSE."""

from collections.abc import Iterable
from pathlib import Path

from adapters.mailbox import Connection, Mailbox
from gateway.children._child import Child
from gateway.children._goose import GooseChild
from models.faults import Fault, InputError

__all__ = ["GooseChild", "connect"]


def connect(mailboxes: Iterable[Mailbox], period_s: float) -> list[Connection]:
    children: list[Connection] = []
    for mailbox in mailboxes:
        link = mailbox.device.link
        for path in filter(None, (link.tls_ca, link.tls_cert, link.tls_key)):
            try:
                Path(path).read_bytes()
            except OSError as error:
                cause = f"device {mailbox.device.name!r} cannot read it: {error.strerror}"
                raise InputError(Fault(cause, "name a readable PEM file", path)) from None
        children.append(Child(mailbox, period_s))
    return children
