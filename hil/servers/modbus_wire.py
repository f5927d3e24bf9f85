"""A Modbus server with the faults of real ones. pymodbus's own cannot be made to misbehave so."""

import asyncio
import random
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from time import monotonic
from typing import cast

from pymodbus.framer import FramerRTU

from hil.servers._field import LATE_S, SimulatedUnit
from models.point_map import Table

PAUSE_S = 0.05
LONGEST_READ = 20

_TABLES = {1: Table.COIL, 2: Table.DISCRETE, 3: Table.HOLDING, 4: Table.INPUT}
_RESET_EVERY = 37  # requests: enough to be discovered in between


class IllegalAddress(Exception):
    pass


class Registers(SimulatedUnit, ABC):
    """Two bytes an address, for coils too. Either method may raise `IllegalAddress`."""

    @abstractmethod
    def read(self, table: Table, address: int, count: int) -> bytes: ...

    @abstractmethod
    def store(self, table: Table, address: int, data: bytes) -> None: ...


class Bus:
    """The units behind one address."""

    def __init__(self, *, rtu: bool) -> None:
        self.rtu = rtu
        self.units: dict[int, Registers] = {}
        self.peers: set[asyncio.Transport] = set()
        self.requests = 0
        self.answered_at = 0.0
        self.hung: set[int] = set()
        self.random = random.Random(502)


class Session(asyncio.Protocol):
    """One TCP connection, or a serial line."""

    def __init__(self, bus: Bus, send: Callable[[bytes], object] | None = None) -> None:
        self._bus = bus
        self._send = send or (lambda _: None)
        self._transport: asyncio.Transport | None = None
        self._buffer = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        bus = self._bus
        self._transport = peer = cast(asyncio.Transport, transport)
        if bus.peers and any("one-connection" in unit.faults for unit in bus.units.values()):
            peer.abort()
            return
        bus.peers.add(peer)
        self._send = lambda data: None if peer.is_closing() else peer.write(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._transport:
            self._bus.peers.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        data = self._buffer + data
        while len(data) >= 8:
            if self._bus.rtu:
                end = 9 + data[6] if data[1] in (15, 16) else 8
            else:
                end = max(6 + int.from_bytes(data[4:6]), 8)
            if len(data) < end:
                break
            frame, data = data[:end], data[end:]
            if not self._bus.rtu:
                self._serve(frame[6], frame[7:], frame[:4])
            elif FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
                self._serve(frame[0], frame[1:-2], b"")
            else:
                data = b""
        self._buffer = data

    def _serve(self, unit_id: int, request: bytes, head: bytes) -> None:
        bus = self._bus
        unit = bus.units.get(unit_id)
        if unit is None:
            if not bus.rtu:
                self._send(self._frame(unit_id, bytes([request[0] | 0x80, 11]), head))
            return
        bus.requests += 1
        if unit.is_silent or unit_id in bus.hung:
            return
        if not (faults := unit.faults):
            self._send(self._frame(unit_id, _answer(unit, request), head))
            return
        if "hangs-at-0" in faults and request[:3] == b"\x03\0\0":
            bus.hung.add(unit_id)
            return
        if "needs-pause" in faults and monotonic() < bus.answered_at + PAUSE_S:
            return
        too_long = request[0] <= 4 and int.from_bytes(request[3:5]) > LONGEST_READ
        if "drops-long-reads" in faults and too_long:
            return
        frame = self._frame(unit_id, _answer(unit, request), head)
        bus.answered_at = monotonic()
        if "resets" in faults and self._transport and bus.requests % _RESET_EVERY == 0:
            self._transport.abort()
        elif "nonsense" in faults:
            noise = bus.random.randbytes(bus.random.randrange(2, 40))
            self._send(bus.random.choice([noise, frame[:-1], self._frame(unit_id, noise, head)]))
        elif "late" in faults:
            asyncio.get_running_loop().call_later(LATE_S, lambda: self._send(frame))
        else:
            self._send(frame)

    def hang_up(self) -> None:
        self._send = lambda _: None

    def _frame(self, unit_id: int, reply: bytes, head: bytes) -> bytes:
        body = bytes([unit_id]) + reply
        if self._bus.rtu:
            return body + FramerRTU.compute_CRC(body).to_bytes(2)
        return head + len(body).to_bytes(2) + body


def _answer(unit: Registers, request: bytes) -> bytes:
    function = request[0]
    try:
        if function not in (1, 2, 3, 4, 5, 6, 15, 16):
            code = 1
        elif len(request) < 5:
            code = 3
        elif isinstance(reply := (_read if function <= 4 else _write)(unit, request), bytes):
            return reply
        else:
            code = reply
    except IllegalAddress:
        code = 2
    return bytes([function | 0x80, code])


def _read(unit: Registers, request: bytes) -> bytes | int:
    """The reply, or an exception code."""
    function, address, count = struct.unpack_from(">BHH", request)
    if not 1 <= count <= (LONGEST_READ if "refuses-long-reads" in unit.faults else 125):
        return 3
    data = unit.read(_TABLES[function], address, count)
    if function <= 2:
        bits = sum(bit << at for at, bit in enumerate(data[1::2]))
        data = bits.to_bytes((count + 7) // 8, "little")
    elif "cuts-long-reads" in unit.faults:
        data = data[: 2 * LONGEST_READ]
    return bytes([function, len(data)]) + data


def _write(unit: Registers, request: bytes) -> bytes | int:
    function, address, count = struct.unpack_from(">BHH", request)
    faults = unit.faults
    if function == 16:
        data = request[6:]
    elif function == 15:
        bits = int.from_bytes(request[6:], "little")
        data = b"".join((bits >> at & 1).to_bytes(2) for at in range(count))
    else:
        data = request[3:5] if function == 6 else int(count == 0xFF00).to_bytes(2)
    if function > 6 and (not count or len(data) != 2 * count):
        return 3
    if function == 16 and ("no-fc16" in faults or (count == 1 and "no-single-fc16" in faults)):
        return 1
    if "refuses-writes" in faults:
        return 4
    if not (function == 6 and "ignores-fc6" in faults) and "ignores-writes" not in faults:
        unit.store(Table.HOLDING if function in (6, 16) else Table.COIL, address, data)
    unit.writes += 1
    return request[:4] + bytes([request[4] ^ ("wrong-echo" in faults)])
