"""Loopback ports for a demo, a study or a test."""

import itertools
import os
import socket

__all__ = ["free_ports"]

# Below the range that the kernel hands to outgoing connections, which could take a port between
# our finding it and our using it. Processes start at different places, for the same reason.
_FIRST, _COUNT = 10_000, 22_000
_turn = itertools.count(os.getpid() * 7919)


def free_ports(count: int) -> list[int]:
    """Each is free for both TCP and UDP."""
    found: list[int] = []
    for port in (_FIRST + next(_turn) % _COUNT for _ in range(_COUNT)):
        if _is_free(port, socket.SOCK_STREAM) and _is_free(port, socket.SOCK_DGRAM):
            found.append(port)
        if len(found) >= count:
            return found[:count]
    raise OSError(f"there are not {count} free ports on loopback")


def _is_free(port: int, kind: int) -> bool:
    with socket.socket(socket.AF_INET, kind) as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True
