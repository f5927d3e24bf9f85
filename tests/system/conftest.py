import ctypes
import os
import shutil
import subprocess
import sys

import pytest

from tests.system.rig import Rig

_CLONE_NEWNET = 0x40000000
_LINKS = """link set lo up
link add name one type veth peer name two
link set dev one up
link set dev two up
"""


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as made:
        yield made
    for process in made.processes:
        print(process.log, file=sys.stderr)  # shown if the test fails
        assert "Traceback" not in process.log


@pytest.fixture
def namespace():
    """Puts this thread, and all that it starts, in a network of its own.

    That has `lo`, and a cable from `one` to `two`.
    """
    if not shutil.which("ip"):
        pytest.skip("iproute2 is not installed")
    libc = ctypes.CDLL(None, use_errno=True)
    home = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
    try:
        if libc.unshare(_CLONE_NEWNET):
            pytest.skip("a network namespace needs root, or `unshare -rn` as `make test` uses")
        subprocess.run(["ip", "-batch", "-"], input=_LINKS, text=True, check=True)
        yield
        assert libc.setns(home, _CLONE_NEWNET) == 0
    finally:
        os.close(home)
