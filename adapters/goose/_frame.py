"""A GOOSE message as it is received."""

from dataclasses import dataclass

from adapters.goose._ber import MalformedError, flatten, items, seconds_of
from models.ied import Scalar

__all__ = ["Frame", "MalformedError", "decode"]

ETHERTYPE, VLAN, PDU = b"\x88\xb8", b"\x81\x00", 0x61
_SIMULATED = 0x80  # in the first reserved field


@dataclass(frozen=True, slots=True)
class Frame:
    app_id: int
    control_block: str
    time_allowed_to_live_ms: int
    data_set: str
    t: float
    st_num: int
    sq_num: int
    simulation: bool
    conf_rev: int
    nds_com: bool
    entries: int
    data: bytes

    def leaves(self) -> tuple[int, list[Scalar]]:
        """The count of members, and their leaves. May raise `MalformedError`."""
        values: list[Scalar] = []
        return flatten(self.data, values), values


def decode(packet: bytes) -> Frame:
    start = 16 if packet[12:14] == VLAN else 12
    if packet[start : start + 2] != ETHERTYPE or len(packet) < start + 12:
        raise MalformedError("it is no GOOSE frame")
    tag, body = next(items(packet[start + 10 :]))  # what follows is padding, or a trailer
    fields = dict(items(body)) if tag == PDU else {}

    def number(tag: int) -> int:
        if not 1 <= len(fields[tag]) <= 5:
            raise MalformedError("a counter has the wrong size")
        return int.from_bytes(fields[tag])

    try:
        if len(fields[0x84]) != 8:
            raise MalformedError("its time has the wrong size")
        return Frame(
            int.from_bytes(packet[start + 2 : start + 4]),
            fields[0x80].decode("latin-1"),
            number(0x81),
            fields[0x82].decode("latin-1"),
            seconds_of(fields[0x84]),
            number(0x85),
            number(0x86),
            any(fields.get(0x87, b"")) or bool(packet[start + 6] & _SIMULATED),
            number(0x88),
            any(fields.get(0x89, b"")),
            number(0x8A),
            fields[0xAB],
        )
    except KeyError:
        raise MalformedError("a field is missing") from None
