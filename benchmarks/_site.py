"""A site on disk, with its devices in one process and the real gateway in another."""

import random
import re
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from open61850.data import FloatData, StructureData
from open61850.mms import control

import scl
from benchmarks._machine import FIELD_CORES, FIELD_END, SENDER_CORES, on_cores
from benchmarks._report import check
from benchmarks._tap import Tap
from tests.system.rig import GATEWAY, Process, Scada, until

MMS_PORT, FIRST_PORT = 10102, 20000
_DIRECT_ENHANCED = 3
_RATINGS_KW = (5, 8, 10, 15, 25)


def pv(count: int, protocol: str) -> list[dict[str, object]]:
    """The rows of a device list. Each device on TCP has a port of its own."""
    return [
        {
            "name": f"PV{n}",
            "kind": "pv",
            "protocol": protocol,
            "address": "" if protocol == "goose" else f"127.0.0.1:{FIRST_PORT + n}",
            "rated_kw": (kw := _RATINGS_KW[n % len(_RATINGS_KW)]),
            "rated_kvar": 0.4 * kw,
        }
        for n in range(count)
    ]


def percentages(count: int) -> Iterator[int]:
    """Seeded set-points from 20 to 80 %, each unlike the one before, so that all devices move."""
    rng, last = random.Random(0), 0
    for _ in range(count):
        yield (last := rng.choice([p for p in range(20, 81) if abs(p - last) > 2]))


def pauses(mean_s: float) -> Iterator[float]:
    """Uneven, so that commands meet polls and cycles in every phase."""
    rng = random.Random(1)
    while True:
        yield rng.uniform(0.5, 1.5) * mean_s


class Site(ExitStack):
    """With the defaults of `gateway init`: a 1 s cycle, stored state, enhanced security."""

    def __init__(self, rows: Iterable[dict[str, object]]) -> None:
        super().__init__()
        # /tmp may be in memory, where a durable write would cost nothing.
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(dir="/var/tmp")))
        self.scd, listed, rows = self.folder / "site.scd", self.folder / "devices.csv", list(rows)
        lines = [rows[0].keys(), *(row.values() for row in rows)]
        listed.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
        groups = scl.read_device_list(str(listed))
        self.model = scl.write_site(str(self.scd), groups, scl.InitOptions()).site
        self.rated_w = sum(device.rated_w for group in groups for device in group.devices)
        self._starts = 0

    def simulate(self) -> None:
        flags = ["--ramp", "100", "--goose-interface", FIELD_END]
        with on_cores(FIELD_CORES):
            devices = subprocess.Popen(
                [*GATEWAY, "simulate", self.scd, *flags],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
            )
        self.enter_context(devices)
        self.callback(devices.kill)
        check(devices.stdout.readline().startswith(b"Simulating"), "the devices did not start")

    def start(self, *flags: str) -> float:
        """Returns the seconds until a client sees every device online."""
        self._starts += 1
        flags = ("--state-dir", self.folder / f"state-{self._starts}", *flags)
        began = time.monotonic()
        with on_cores(SENDER_CORES):
            self.gateway = Process(self.scd, MMS_PORT, flags, self.folder / "gateway.log")
        self.callback(self.gateway.kill)
        self.enter_context(on_cores(FIELD_CORES))
        self.gateway.wait_until_serving()
        self.scada = Scada(MMS_PORT)
        self.callback(self.scada.client.close)
        for group in self.model.groups:
            self.scada.domain = f"GW{group.name}"
            until(lambda: self.scada.state("DRCS1.NumOnl"), len(group.devices), 60)
        return time.monotonic() - began

    def stop(self) -> int:
        """Returns how many cycles were late."""
        self.scada.client.close()
        check(self.gateway.stop() == 0, self.gateway.log)
        trouble = re.search(r".*(Traceback|offline|did not take|not confirmed).*", self.gateway.log)
        check(not trouble, f"the gateway logged: {trouble and trouble[0]}")
        return int(re.search(r"(\d+) of them late", self.gateway.log)[1])

    def tap(self, interface: str) -> Tap:
        return self.enter_context(closing(Tap(interface)))

    def operate(self, w: float, group: str = "Plant") -> None:
        """Raises `ControlError` unless the devices confirm the set-point."""
        value, name = StructureData([FloatData(w)]), f"GW{group}/DRCC1.WSet"
        control.operate(self.scada.client, name, value, ctl_model=_DIRECT_ENHANCED)

    def processor_s(self) -> float:
        """Of all the gateway's threads, in user and kernel mode."""
        return time.clock_gettime(~self.gateway.popen.pid << 3 | 2)  # clock_getcpuclockid(3)

    def peak_mib(self) -> float:
        status = Path(f"/proc/{self.gateway.popen.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024
