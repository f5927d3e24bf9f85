"""Seeded damage to a message."""

_TELLING = (0x00, 0x01, 0x7F, 0x80, 0x81, 0x82, 0x84, 0xA1, 0xA2, 0xFF)  # as a length or a tag


def mutated(data, random, start=0):
    """One change at or after `start`: a bit, a byte, a run of bytes, a gap, a repeat or the end."""
    at, size = random.randrange(start, len(data)), random.randint(1, 8)
    head, rest = data[:at], data[at:]
    return head + random.choice(
        (
            bytes([rest[0] ^ 1 << random.randrange(8)]) + rest[1:],
            bytes([random.choice(_TELLING)]) + rest[1:],
            random.randbytes(size) + rest[size:],
            rest[size:],
            rest[:size] + rest,
            b"",
        )
    )
