"""Checked requests to one unit on a line."""

import logging
import struct

from adapters._field.caller import POLL, WRITE, Caller
from adapters._field.errors import NoAnswer, Refused
from models.point_map import Table

_trace = logging.getLogger("gateway.trace.modbus")

_HEAD = struct.Struct(">BHH")
_READS = {Table.COIL: 1, Table.DISCRETE: 2, Table.HOLDING: 3, Table.INPUT: 4}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    5: "acknowledged, not done",
    6: "device busy",
    10: "the Modbus gateway has no path to it",
    11: "it does not answer the Modbus gateway",
}
UNSUPPORTED = (1, 2, 3)  # the exceptions that another form of the request may avoid
_FRAMING_BYTES = 11
_UNREACHED = (10, 11)


class Unit(Caller[bytes, bytes]):
    async def read(self, table: Table, address: int, count: int, rank: float = POLL) -> bytes:
        function = _READS[table]
        size = 2 * count if function > 2 else (count + 7) // 8
        reply = await self._ask(_HEAD.pack(function, address, count), rank, size)
        if reply[1] != len(reply) - 2 or reply[1] > size:
            raise NoAnswer("its answer has the wrong length")
        if reply[1] < size:
            raise Refused("it gave less than was asked for", 3)
        return reply[2:]

    async def write(self, function: int, address: int, data: bytes) -> None:
        request = write_request(function, address, data)
        if await self._ask(request, WRITE) != request[:5]:
            raise NoAnswer("its answer does not echo the write")

    def is_echo(self, request: bytes, reply: bytes) -> bool:
        """Judges the reply to a write that was sent with `begin`."""
        self._log(request, reply)
        return reply == request[:5]

    async def _ask(self, request: bytes, rank: float, size: int = 0) -> bytes:
        try:
            reply = await self.call(request, rank, len(request) + size + _FRAMING_BYTES)
        except NoAnswer as error:
            self._log(request, error)
            raise
        self._log(request, reply)
        if reply[0] == request[0]:
            return reply
        if reply[0] != request[0] | 0x80:
            raise NoAnswer("it answers another request than was sent")
        if reply[1] in _UNREACHED:
            raise NoAnswer(_EXCEPTIONS[reply[1]])
        raise Refused(_exception(reply[1]), reply[1])

    def _log(self, request: bytes, reply: bytes | NoAnswer) -> None:
        if _trace.isEnabledFor(logging.DEBUG):
            _trace.debug("%s unit %d: %s", self.link.address, self.id, _describe(request, reply))


def write_request(function: int, address: int, data: bytes) -> bytes:
    """`data` is registers, or for one coil a byte that is 0 or 1."""
    if function == 16:
        return _HEAD.pack(16, address, len(data) // 2) + bytes([len(data)]) + data
    if function == 15:
        return _HEAD.pack(15, address, 1) + b"\x01" + data
    return _HEAD.pack(function, address, int.from_bytes(data) * (0xFF00 if function == 5 else 1))


def _exception(code: int) -> str:
    return f"{_EXCEPTIONS.get(code, 'unknown fault')} (Modbus exception {code})"


def _describe(request: bytes, reply: bytes | NoAnswer) -> str:
    function, address, count = _HEAD.unpack_from(request)
    if function <= 4:
        asked = f"read {list(_READS)[function - 1]} {address}, {count} long"
    elif function in (5, 15):
        asked = f"write coil {address} = {request[-1] if function == 15 else count >> 15}"
    else:
        asked = f"write holding {address} = {_words(request[6 if function == 16 else 3 :])}"
    if isinstance(reply, NoAnswer):
        outcome = str(reply)
    elif reply[0] & 0x80:
        outcome = _exception(reply[1])
    elif function in (3, 4):
        outcome = _words(reply[2:])
    else:
        outcome = "done" if reply == request[:5] else reply[1:].hex(" ")
    return f"FC{function} {asked} -> {outcome}"


def _words(data: bytes) -> str:
    return " ".join(str(int.from_bytes(data[at : at + 2])) for at in range(0, len(data), 2))
