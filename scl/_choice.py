"""Which IED of a file is meant, and how much of the file it needs."""

from models.faults import Fault, InputError
from scl import _limits as limits
from scl._files import FilePath, read_bytes
from scl._spelling import listed, nearest, quoted
from scl.private import has_groups
from scl.reader import (
    Document,
    Element,
    has_server,
    line_of,
    parse,
    wire_name,
)

_LARGE = 8 * 2**20


def document_for(path: FilePath, ied_name: str | None) -> Document:
    """Of a large file, only the IEDs that this site needs are kept in memory."""
    raw = read_bytes(path, limits.SCL_BYTES)
    if len(raw) < _LARGE:
        return parse(raw, str(path))
    needed = {wire_name(ied_name)} if ied_name is not None else set()
    emptied = set()

    def wanted(ied: Element) -> bool:
        name = wire_name(ied.get("name", ""))
        if name in needed or (ied_name is None and has_groups(ied)):
            needed.update(_publishers(ied))
            return True
        emptied.add(name)
        return False

    document = parse(raw, str(path), wanted)
    chosen = choose_ied(document, ied_name)
    needed |= {wire_name(chosen.get("name", "")), *_publishers(chosen)}
    if needed & emptied:  # it was passed before anything asked for it
        del document, chosen
        document = parse(raw, str(path), wanted)
    return document


def _publishers(ied: Element) -> set[str]:
    inputs = ied.iter("{*}ExtRef") if has_groups(ied) else ()
    return {wire_name(external.get("iedName", "")) for external in inputs}


def choose_ied(document: Document, name: str | None) -> Element:
    servers = [ied for ied in document.ieds if has_server(ied)]
    if name is None:
        found = [ied for ied in document.ieds if has_groups(ied)] or servers
    else:
        found = document.ieds_by_name.get(name) or [
            ied for ied in document.ieds if wire_name(ied.get("name", "")) == name
        ]
    names = [ied.get("name") or '""' for ied in (found if name is None else servers)]
    line, remedy = 0, f"choose with --ied among {listed(names)}"
    if len(found) == 1 and has_server(found[0]):
        return found[0]
    if not servers:
        cause, remedy = "no IED in the file has a server", "add one with gateway init --into"
    elif not found:
        cause = f"there is no IED {quoted(name)}"
        remedy = f"did you mean {near}?" if (near := nearest(name or "", names)) else remedy
    elif len(found) == 1:
        line, cause = line_of(found[0]), no_server(found[0])
    elif name is None:
        cause = f"{len(found)} IEDs could be served"
    else:
        line, cause, remedy = line_of(found[1]), named_twice(name), "rename one"
    raise InputError(Fault(cause, remedy, document.file, line))


def no_server(ied: Element) -> str:
    return f"IED {quoted(ied.get('name', ''))} has no server, so it cannot be served"


def named_twice(name: str) -> str:
    return f"several IEDs are named {quoted(name)}"
