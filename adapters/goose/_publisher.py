"""Publishes control blocks: a new stNum for each change, then ever slower repeats."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from adapters.goose._ber import ARRAY, STRUCTURE, encoder, integer, utc_time, wrap
from adapters.goose._frame import ETHERTYPE, PDU, VLAN
from adapters.goose._port import Port
from models.ied import Attribute, DataObject, DataSet, GooseControl, Ied, Member, Scalar
from models.leaves import data_set_leaves, member_roots

_log = logging.getLogger("gateway.goose")
_trace = logging.getLogger("gateway.trace.goose")

_MIN_TIME_MS, _MAX_TIME_MS = 4, 1000  # where the SCL gives none
_SHORTEST_LIFE_MS = 500  # a general-purpose computer can be this late without being dead
_LARGEST_FRAME = 1518
_HEADROOM = 16  # for counters and integers that grow
_COUNTER = 2**32 - 1

Values = Mapping[str, Scalar]
Encode = Callable[[Values], bytes]


class Publication:
    """One control block that has an address and a data set."""

    def __init__(self, port: Port, ied: Ied, node_reference: str, block: GooseControl) -> None:
        node, address = ied.node(node_reference), block.address
        assert node and address
        data_set = next(found for found in node.data_sets if found.name == block.data_set)
        inst, _, node_name = node_reference.partition("/")
        prefix = f"{ied.domain(inst)}/{node_name}"
        self.name = f"{prefix}$GO${block.name}"
        self.references = [reference for reference, _ in data_set_leaves(ied, data_set)]
        self.st_num = self.sq_num = 0
        self._port, self._loop = port, asyncio.get_running_loop()
        self._members = [
            _lazy(_member_encoder(ied, member), ied, replace(data_set, members=(member,)))
            for member in data_set.members
        ]
        self._max_ms = block.max_time_ms or _MAX_TIME_MS
        self._min_ms = min(block.min_time_ms or _MIN_TIME_MS, self._max_ms)
        tag = (address.vlan_priority << 13 | address.vlan_id).to_bytes(2)
        self._head = address.mac + port.mac + VLAN + tag + ETHERTYPE + address.app_id.to_bytes(2)
        self._block = wrap(0x80, self.name.encode())
        self._names = wrap(0x82, f"{prefix}${block.data_set}".encode())
        self._names += wrap(0x83, (block.go_id or self.name).encode())
        self._flags = b"\x87\x01\x00" + wrap(0x88, integer(block.conf_rev)) + b"\x89\x01\x00"
        self._flags += wrap(0x8A, integer(len(data_set.members)))
        self._state = self._data = b""
        self._timer: asyncio.TimerHandle | None = None

    def fits(self, values: Values) -> bool:
        size = sum(len(encode(values)) for encode in self._members)
        return len(self._packet(self._max_ms)) + size + 20 + _HEADROOM <= _LARGEST_FRAME

    def publish(self, values: Values) -> None:
        data = wrap(0xAB, b"".join([encode(values) for encode in self._members]))
        if data == self._data:
            return
        self._data, self.st_num, self.sq_num = data, self.st_num % _COUNTER + 1, 0
        self._state = b"\x84\x08" + utc_time(time.time()) + wrap(0x85, integer(self.st_num))
        self.close()
        self._send(self._min_ms)
        _trace.debug("published %s, stNum %d", self.name, self.st_num)

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _send(self, next_ms: int) -> None:
        self._port.send(self._packet(next_ms))
        self.sq_num = self.sq_num % _COUNTER + 1
        self._timer = self._loop.call_later(
            next_ms / 1000, self._send, min(2 * next_ms, self._max_ms)
        )

    def _packet(self, next_ms: int) -> bytes:
        life = wrap(0x81, integer(max(2 * next_ms, min(_SHORTEST_LIFE_MS, 2 * self._max_ms))))
        sequence = wrap(0x86, integer(self.sq_num))
        fields = (self._block, life, self._names, self._state, sequence, self._flags, self._data)
        pdu = wrap(PDU, b"".join(fields))
        return self._head + (len(pdu) + 8).to_bytes(2) + b"\0\0\0\0" + pdu


class Publisher:
    """All the control blocks of an IED."""

    def __init__(self, port: Port, ied: Ied, values: Values) -> None:
        """`values` is read anew at each `publish`."""
        self._values = values
        self.publications: list[Publication] = []
        self._by_reference: dict[str, list[Publication]] = {}
        for reference, node in ied.nodes():
            for block in node.goose_controls:
                if not (block.address and block.data_set):
                    lacking = "data set" if block.address else "address"
                    _log.warning(
                        "%s.%s is not published: it has no %s", reference, block.name, lacking
                    )
                elif (publication := Publication(port, ied, reference, block)).fits(values):
                    self.publications.append(publication)
                    for leaf in publication.references:
                        self._by_reference.setdefault(leaf, []).append(publication)
                else:
                    _log.warning(
                        "%s is not published: its data set exceeds a frame", publication.name
                    )
        self._due = dict.fromkeys(self.publications)
        self._by_node: dict[str, list[Publication]] = {}
        for publication in self.publications:
            if len(nodes := {leaf.partition(".")[0] for leaf in publication.references}) == 1:
                self._by_node.setdefault(nodes.pop(), []).append(publication)

    def publish_node(self, node: str) -> None:
        """Ahead of `publish`: the blocks that carry nothing but this logical node."""
        for publication in self._by_node.get(node, ()):
            publication.publish(self._values)

    def publish(self, changed: Iterable[str]) -> None:
        due, self._due = self._due, {}
        for reference in changed:
            for publication in self._by_reference.get(reference, ()):
                due[publication] = None
        for publication in due:
            publication.publish(self._values)

    def close(self) -> None:
        for publication in self.publications:
            publication.close()


def _lazy(encode: Encode, ied: Ied, part: DataSet) -> Encode:
    """Encodes only when one of the part's leaves has changed."""
    references = [reference for reference, _ in data_set_leaves(ied, part)]
    last: tuple[object, bytes] = None, b""

    def encode_if_changed(values: Values) -> bytes:
        nonlocal last
        if (present := list(map(values.get, references))) != last[0]:
            last = present, encode(values)
        return last[1]

    return encode_if_changed


def _member_encoder(ied: Ied, member: Member) -> Encode:
    found: dict[str, Encode] = {}
    parts = [_encoder(name, part, member.fc, found) for name, part in member_roots(ied, member)]
    if member.index is not None:
        return found[f"{member.reference}({member.index}).{member.component}".rstrip(".")]
    return found.get(member.reference) or _constructed(STRUCTURE, parts)  # a whole logical node


def _encoder(
    reference: str, part: DataObject | Attribute, fc: str, found: dict[str, Encode]
) -> Encode | None:
    """`None` if nothing in `part` has this functional constraint. `found` gets every level."""
    if isinstance(part, Attribute) and part.fc != fc:
        return None
    names = [f"{reference}({index})" for index in range(part.count)] or [reference]
    for name in names:
        if isinstance(part, Attribute) and not part.children:
            found[name] = _leaf(name, encoder(part.basic_type))
            continue
        children = [_encoder(f"{name}.{child.name}", child, fc, found) for child in part.children]
        if not any(children):
            return None
        found[name] = _constructed(STRUCTURE, children)
    if part.count:
        found[reference] = _constructed(ARRAY, [found[name] for name in names])
    return found[reference]


def _leaf(reference: str, encode: Callable[[Any], bytes]) -> Encode:
    return lambda values: encode(values.get(reference))


def _constructed(tag: int, parts: Iterable[Encode | None]) -> Encode:
    present = [part for part in parts if part]
    return lambda values: wrap(tag, b"".join([part(values) for part in present]))
