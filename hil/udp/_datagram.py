import struct
from dataclasses import dataclass

from models.signals import MOST_VALUES

_HEADER = struct.Struct("<hih")


class DatagramError(ValueError):
    """The bytes do not hold what their header says."""


@dataclass(frozen=True, slots=True)
class Datagram:
    dev_id: int
    msg_id: int
    values: tuple[float, ...]

    @classmethod
    def decode(cls, packet: bytes) -> "Datagram":
        """Bytes beyond `msg_len` are ignored: some drivers always send their whole buffer."""
        if len(packet) < _HEADER.size:
            raise DatagramError("it is shorter than its header")
        dev_id, msg_id, length = _HEADER.unpack_from(packet)
        count, odd = divmod(length, 8)
        if odd or not 0 <= count <= MOST_VALUES or len(packet) < _HEADER.size + length:
            raise DatagramError(f"its msg_len is {length}, with {len(packet)} bytes in all")
        return cls(dev_id, msg_id, struct.unpack_from(f"<{count}d", packet, _HEADER.size))

    def encode(self) -> bytes:
        count = len(self.values)
        header = _HEADER.pack(self.dev_id, self.msg_id % 2**31, 8 * count)
        return header + struct.pack(f"<{count}d", *self.values)
