"""Frames as they pass, with the kernel's time: the one stopwatch for gateway and baselines."""

import mmap
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from benchmarks._report import WrongAnswer, check

_SOL_PACKET, _RX_RING, _STATISTICS, _VERSION, _TPACKET_V2 = 263, 5, 6, 10, 1
_IGNORE_OUTGOING = 23
_ALL = 0x0003  # a tap for IP alone would see a segment after TCP has, and its answer first
_SLOT, _SLOTS, _BLOCK = 512, 65536, 65536  # a longer frame is cut
_HEADER = struct.Struct("IIIHHII")

Passage = tuple[float, bytes]  # POSIX seconds, and the frame


class Tap:
    """The kernel fills a ring, so nothing has to run while the frames pass."""

    def __init__(self, interface: str) -> None:
        self._socket = raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        raw.setsockopt(_SOL_PACKET, _VERSION, _TPACKET_V2)
        ring = struct.pack("IIII", _BLOCK, _SLOT * _SLOTS // _BLOCK, _SLOT, _SLOTS)
        raw.setsockopt(_SOL_PACKET, _RX_RING, ring)
        self._ring, self._at = mmap.mmap(raw.fileno(), _SLOT * _SLOTS), 0
        raw.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, interface == "lo")  # or each shows twice
        raw.bind((interface, _ALL))

    def clear(self) -> None:
        """Forgets what has passed, however much."""
        with suppress(WrongAnswer):
            self.take()

    def take(self) -> list[Passage]:
        """What has passed since the last call."""
        ring, passed = self._ring, []
        while (header := _HEADER.unpack_from(ring, self._at))[0] & 1:
            _, _, length, start, _, seconds, nanoseconds = header
            start += self._at
            passed.append((seconds + nanoseconds / 1e9, ring[start : start + length]))
            struct.pack_into("I", ring, self._at, 0)
            self._at = (self._at + _SLOT) % len(ring)
        _, dropped = struct.unpack("II", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8))
        check(not dropped, f"the tap missed {dropped} frames")
        return passed

    def close(self) -> None:
        self._ring.close()
        self._socket.close()


class Segment(NamedTuple):
    at: float
    source: int  # port
    destination: int
    data: bytes


def segments(passed: list[Passage]) -> Iterator[Segment]:
    """The TCP segments that have data."""
    for at, frame in passed:
        if frame[23] == socket.IPPROTO_TCP and (data := frame[34 + 4 * (frame[46] >> 4) :]):
            yield Segment(at, *struct.unpack_from(">HH", frame, 34), data)
