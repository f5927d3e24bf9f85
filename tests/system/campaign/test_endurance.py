"""Memory, threads and file descriptors stay flat."""

from pathlib import Path

import pytest
from open61850.mms import rcb
from open61850.mms.pdu import ObjectName

from adapters.iec61850.services import AddCause
from gateway.state import read_events
from tests.system.campaign.setting import ANSWERING, LONG
from tests.system.rig import Scada, until

COMMANDS = 100_000 if LONG else 500
A_VISIT = 100  # commands, after which the client leaves and another comes
KEPT_EVENTS = 100_000
MOST_GROWTH_KB = 3000  # SQLite's cache alone may take 2,000
MOST_LATE_GROWTH_KB = 150  # in the last two fifths of the long run, when that cache is full


def footprint(pid):
    status = dict(
        line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines()
    )
    files = len(list(Path(f"/proc/{pid}/fd").iterdir()))
    return int(status["VmRSS"].split()[0]), int(status["Threads"]), files


def visit(site, random):
    """Half of its commands come by MMS, and half by GOOSE."""
    scada = Scada(site.rig.port)
    for name in ("DERStop", "DERStr", "WRel"):
        scada.operate(f"DRCC1.{name}", True, ctl_model=3)
    assert scada.refusal("DRCC1.WSet", 1e9, ctl_model=3) == AddCause.INVALID_POSITION
    for _ in range(A_VISIT // 2 - 4):
        name, low, high = random.choice((("WSet", 0, 300e3), ("OutVarSet", -120e3, 120e3)))
        scada.operate(f"DRCC1.{name}", random.uniform(low, high), ctl_model=3)
        site.peer.say(random.uniform(0, 300))
    for _ in range(4):
        site.peer.say(random.uniform(0, 300))
    scada.client.close()


@pytest.mark.timeout(3000)
def test_nothing_grows_with_the_count_of_commands(site, rig, random):
    # No device is at fault here, so none may be lost for the load of this test itself.
    site, samples = site(devices=ANSWERING.replace(",0.5", ",10")).with_peer(), []
    listener, pid = site.start(), rig.gateway.popen.pid
    rcb.enable(listener.client, ObjectName(item="LLN0$BR$brcb01", domain="GWPlant"))
    _, threads, files = footprint(pid)
    for _ in range(5):
        for _ in range(COMMANDS // A_VISIT // 5):
            visit(site, random)
        until(lambda: footprint(pid)[1:], (threads, files))
        samples.append(footprint(pid)[0])
    until(lambda: len(read_events(rig.state)), min(COMMANDS, KEPT_EVENTS))
    stored_kb = sum(path.stat().st_size for path in rig.state.iterdir()) // 1024
    print(f"FIGURES {COMMANDS} commands: {threads} threads, {files} descriptors, {stored_kb} kB of")
    print(f"FIGURES state; resident kB after each fifth of them: {samples}")
    assert max(samples) - samples[0] < MOST_GROWTH_KB
    if LONG:
        assert samples[-1] - samples[2] < MOST_LATE_GROWTH_KB
