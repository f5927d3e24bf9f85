"""What the page costs a gateway with 1,000 devices: `python -m tests.gateway.web.measure`."""

import os
import random
import re
import socket
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from tests.gateway.web.client import serve
from tests.system.rig import GATEWAY, Rig, until

SECONDS = 20
DEVICES = "name,kind,address,unit,rated_kw,rated_kvar,timeout_s\n" + "".join(
    f"PV {i},pv,127.0.0.1:{{{i % 10}}},{i // 10 + 1},10,4,5\n" for i in range(1000)
)
TOPICS = "groups,devices,links,events"


def measure(what, rig, scada):
    """An MMS read waits for whatever holds the cycle's thread."""
    pid, rng, waits = rig.gateway.popen.pid, random.Random(0), []
    clock = ~pid << 3 | 2  # clock_getcpuclockid(3)
    began, used = time.monotonic(), time.clock_gettime(clock)
    while (asked := time.monotonic()) - began < SECONDS:
        scada.read("MMXU1.TotW.mag.f")
        waits.append(1e3 * (time.monotonic() - asked))
        time.sleep(rng.uniform(0, 0.04))
    share = (time.clock_gettime(clock) - used) / SECONDS
    kib = int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
    median, p99 = np.percentile(waits, (50, 99))
    print(
        f"{what:20} {share:6.1%} of a core, {kib / 1024:4.0f} MiB, MMS read {median:.1f} ms, "
        f"p99 {p99:.1f} ms, load average {os.getloadavg()[0]:.1f}"
    )


def commanded(rig):
    scada = rig.scada()
    until(lambda: scada.state("DRCS1.NumOnl"), 1000, 120)
    scada.operate("DRCC1.WSet", 5e6)
    scada.operate("DRCC1.OutVarSet", 1e6)
    scada.sees(kw=5000, kvar=1000, within=50)
    return scada


def follow(http):
    with http.live(TOPICS) as messages:
        for _ in messages:
            pass


def main(rig):
    rig.describe(DEVICES, "cycle_s=1")
    field = subprocess.Popen([*GATEWAY, "simulate", rig.scd], stdout=subprocess.PIPE)
    rig.enter_context(field)
    rig.callback(field.kill)
    field.stdout.readline()
    measure("without --http", rig, commanded(rig.start()))
    rig.gateway.stop()
    http = serve(rig)
    scada = commanded(rig)
    measure("nobody looking", rig, scada)
    threading.Thread(target=follow, args=(http,), daemon=True).start()
    measure("one reader", rig, scada)
    for _ in range(20):
        stuck = rig.enter_context(socket.create_connection(("127.0.0.1", http.port)))
        stuck.sendall(f"GET /api/live?topics={TOPICS} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    measure("and 20 that hang", rig, scada)
    site, began = http.get("/api/site"), time.monotonic()
    status = rig.gateway.stop()
    print(f"{site['late_cycles']} of {site['cycles']} cycles were late")
    print(f"SIGTERM: status {status} after {time.monotonic() - began:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as made:
        main(made)
