"""Finds the reply to one request in a stream of bytes.

pymodbus encodes RTU's frames. Its decoders are not used: they log noise as errors, and on RTU they
drop a good reply that arrives behind a bad one.
"""

import struct

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from adapters._field.line import Line
from models.link import Link

ModbusLine = Line[bytes, bytes]  # carries PDUs

_DECODER = DecodePDU(is_server=False)
_LONGEST = 256
_TCP_HEAD = struct.Struct(">HHHB")  # transaction, protocol, length, unit


def make_line(links: list[Link]) -> ModbusLine:
    return Line(links, _RtuFraming() if links[0].is_rtu else _TcpFraming())


class _TcpFraming:
    def __init__(self) -> None:
        self._transaction = 0
        self._sent = self._buffer = b""

    def reset(self, send: object) -> None:
        self._buffer = b""

    def frame(self, unit: int, request: bytes) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        self._sent = _TCP_HEAD.pack(self._transaction, 0, len(request) + 1, unit) + request
        return self._sent

    def feed(self, data: bytes) -> bytes | None:
        data, reply = self._buffer + data, None
        while len(data) >= 8:
            end = 6 + (data[4] << 8 | data[5])
            if data[2] or data[3] or not 9 <= end <= 6 + _LONGEST:
                raise ValueError("its answer is not Modbus TCP")
            if len(data) < end:
                break
            if data[:2] == self._sent[:2] and data[6] == self._sent[6]:  # else it is a late one
                reply = data[7:end]
            data = data[end:]
        self._buffer = data
        return reply


class _RtuFraming:
    def __init__(self) -> None:
        self._encode = FramerRTU(_DECODER).encode
        self._sent = self._buffer = b""

    def reset(self, send: object) -> None:
        self._buffer = b""

    def frame(self, unit: int, request: bytes) -> bytes:
        self._buffer = b""
        self._sent = self._encode(request, unit, 0)
        return self._sent

    def feed(self, data: bytes) -> bytes | None:
        """Skips noise, and what other units say too late."""
        if not self._sent:
            return None
        self._buffer = data = (self._buffer + data)[-4 * _LONGEST :]
        unit, function = self._sent[:2]
        start = -1
        while 0 <= (start := data.find(unit, start + 1)) <= len(data) - 5:
            if data[start + 1] & 0x7F != function:
                continue
            size = 5 if data[start + 1] & 0x80 else 8 if function > 4 else 5 + data[start + 2]
            frame = data[start : start + size]
            if len(frame) == size and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
                self._buffer = b""
                return frame[1:-2]
        return None
