"""A network that reaches nothing else, and a core for each side of a measurement."""

import ctypes
import os
import resource
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

GATEWAY_END, FIELD_END = "one", "two"  # of a cable, for GOOSE

# Real devices and SCADA have processors of their own, so they must not take the sender's.
_CORES = sorted(os.sched_getaffinity(0))
FIELD_CORES, SENDER_CORES = _CORES[-1:], _CORES[:-1] or _CORES

_CLONE_NEWNET = 0x40000000
_LINKS = f"""link set lo up
link add name {GATEWAY_END} type veth peer name {FIELD_END}
link set dev {GATEWAY_END} up
link set dev {FIELD_END} up
"""


def enter_own_network() -> None:
    if ctypes.CDLL(None).unshare(_CLONE_NEWNET):
        sys.exit("a network namespace needs root, or `unshare -rn` as `make bench` uses")
    subprocess.run(["ip", "-batch", "-"], input=_LINKS, text=True, check=True)
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)


@contextmanager
def on_cores(cores: list[int]) -> Iterator[None]:
    """Holds this thread to them, and for good whatever it starts meanwhile."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


@contextmanager
def watching_the_host() -> Iterator[None]:
    """On a virtual machine, says how far other guests disturbed what ran meanwhile."""
    before = _ticks()
    yield
    ticks = [now - then for now, then in zip(_ticks(), before, strict=True)]
    if stolen := ticks[-1]:
        print(f"  the host withheld {stolen / sum(ticks):.1%} of the processors' time")


def _ticks() -> list[int]:
    """From user to steal, of all cores."""
    return list(map(int, Path("/proc/stat").read_text().split()[1:9]))
