"""What survives a kill, what happens when the state cannot be used, and the fail-safe."""

import csv
import os
import resource
import socket
import sqlite3
from contextlib import closing

import pytest
from open61850.data import IntData
from open61850.mms.control import Origin

from adapters.iec61850.services import AddCause
from tests.system.rig import INVALID, THREE_PV, cli, until, wait_for

BAY, STATION, REMOTE = (Origin(category, b"test") for category in (1, 2, 3))
RELAYS = """name,kind,protocol,address,map,rated_kw,min_off_s
Heater,load,modbus,127.0.0.1:{0},metered-relay,30,3600
"""


def another(rig):
    return cli("--scl", rig.scd, "--mms-port", rig.ports[-1], "--state-dir", rig.state)


def test_a_restart_resumes_without_moving_a_device(rig):
    scada = rig.up()
    rig.simulation.device("A").sun = 0.2
    scada.operate("DRCC1.WSet", 180e3)
    scada.operate("DRCC1.OutVarSet", 30e3)
    rig.gives(20, 80, 80)
    rig.gateway.kill()
    writes = [rig.simulation.units[name].writes for name in "BC"]
    scada = rig.start().scada()
    assert scada.read("DRCC1.WSet.mxVal.f") == 180e3
    scada.operate("DRCC1.WSet", 180e3)  # ends once the devices are confirmed
    assert [rig.simulation.units[name].writes for name in "BC"] == writes


def test_a_stop_and_a_mode_survive_a_kill(rig):
    scada = rig.up()
    scada.operate("DRCC1.DERStop", True)
    scada.operate("DRCC1.Mod", IntData(2))
    rig.gateway.kill()
    rig.simulation.units["A"].reboot()
    rig.gives(100, 0, 0)
    scada = rig.start().scada()
    assert (scada.state("DRCC1.DERStop"), scada.state("DRCC1.Beh")) == (True, 2)
    rig.gives(0, 0, 0)


def test_a_switch_timer_survives_a_kill(rig):
    rig.up(RELAYS).operate("DRCC1.WSet", 0.0)
    rig.gateway.kill()
    scada = rig.start().scada()
    scada.operate("DRCC1.WSet", -30e3)
    assert (scada.read("DRCS1.WShort.mag.f"), rig.outputs()) == (-30e3, [0])


def test_state_that_is_in_use_newer_or_another_site_s_is_refused_untouched(rig):
    rig.up().operate("DRCC1.WSet", 30e3)
    results = [(another(rig), "another gateway is using")]
    assert rig.gateway.stop() == 0
    stored = (rig.state / "state.db").read_bytes()
    rig.describe(
        THREE_PV.replace("pv", "wind")
        .replace("\nA", "\nX")
        .replace("\nB", "\nY")
        .replace("\nC", "\nZ")
    )
    results.append((another(rig), "another site"))
    assert (rig.state / "state.db").read_bytes() == stored
    with closing(sqlite3.connect(rig.state / "state.db")) as database:
        database.execute("PRAGMA user_version = 99")
    results.append((another(rig), "state format 99"))
    for result, cause in results:
        assert (result.returncode, cause in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data[:5000],
        lambda data: b"?" * 20 + data[20:],
        lambda data: data.replace(b"30000.0", b"90000.0"),
    ],
    ids=["cut short", "no database", "one digit"],
)
def test_damaged_state_is_kept_aside_and_moves_nothing(rig, spoil):
    rig.up().operate("DRCC1.WSet", 30e3)
    rig.gateway.stop()
    path, writes = rig.state / "state.db", rig.writes()
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    scada = rig.start().scada()
    assert (scada.validity("DRCC1.WSet"), scada.state("LLN0.Health"), rig.writes()) == (
        INVALID,
        2,
        writes,
    )
    assert [kept.read_bytes() for kept in rig.state.glob("*damaged*[0-9]")] == [spoilt]
    scada.operate("DRCC1.DERStop", True)
    assert scada.state("LLN0.Health") == 1


def test_on_a_full_disk_a_set_point_is_refused_and_a_stop_is_carried_out(rig):
    scada = rig.up()
    scada.operate("DRCC1.WSet", 30e3)
    # The log is far smaller than this; the database's journal is not, and must grow.
    pid, unlimited = rig.gateway.popen.pid, resource.RLIM_INFINITY
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (12_000, unlimited))
    for _ in range(2):
        assert scada.refusal("DRCC1.WSet", 60e3) == AddCause.BLOCKED_BY_HEALTH
    rig.gives(10, 10, 10)
    assert (scada.read("DRCC1.WSet.mxVal.f"), scada.state("LLN0.Health")) == (30e3, 3)
    scada.operate("DRCC1.DERStop", True)
    rig.gives(0, 0, 0)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    until(lambda: scada.state("LLN0.Health"), 1)
    rig.gateway.kill()
    scada = rig.start().scada()
    assert (scada.state("DRCC1.DERStop"), scada.read("DRCC1.WSet.mxVal.f")) == (True, 30e3)


def test_the_audit_trail_has_each_command_and_its_csv_is_inert(rig):
    scada = rig.up()
    scada.operate("DRCC1.WSet", 30e3, origin=Origin(2, b'x;=cmd|"calc",\n@y'))
    scada.refusal("DRCC1.WSet", -5.0)
    scada.operate("DRCC1.DERStop", True)
    rows = list(csv.DictReader(cli("log", "--state-dir", rig.state, "--csv").stdout.splitlines()))
    assert [(row["command"], row["value"], row["outcome"]) for row in rows] == [
        ("set P to 30 kW", "30000.0", "accepted"),
        ("set P to -0.005 kW", "-5.0", "refused: its value is out of range"),
        ("stop", "", "accepted"),
    ]
    assert rows[0]["identity"] == '127.0.0.1, as x;\'=cmd|"calc",\\n@y'
    assert "set P to 30 kW" in cli("log", "--state-dir", rig.state).stdout


def test_silence_brings_the_fallback_until_the_operator_is_heard(rig):
    scada = rig.up(THREE_PV, "silence_s=1.5", "on_silence=fallback", "fallback_kw=30")
    scada.operate("DRCC1.WSet", 150e3)
    rig.gives(10, 10, 10)
    scada.sees(kw=150)  # reading is a sign of life


def test_silence_can_stop_the_group_until_it_is_started(rig):
    scada = rig.up(THREE_PV, "silence_s=1.5", "on_silence=stop")
    rig.gives(0, 0, 0)
    assert scada.state("DRCC1.DERStop") is True
    scada.operate("DRCC1.DERStr", True)
    scada.sees(kw=300)


def test_a_device_reverts_when_the_gateway_dies_but_not_out_of_a_stop(rig):
    devices = "group,name,kind,address,rated_kw,revert_s,revert_kw\n"
    devices += "Plant,A,pv,127.0.0.1:{0},100,2,20\nYard,B,pv,127.0.0.1:{1},100,1,20\n"
    scada = rig.up(devices)
    scada.operate("DRCC1.WSet", 70e3)
    rig.scada("GWYard").operate("DRCC1.DERStop", True)
    rig.gives(70, 0)
    rig.gateway.kill()
    rig.gives(20, 0)


def test_local_control_and_the_originator_category(rig):
    switch = rig.folder / "switch"
    switch.write_text("0\n")
    scada = rig.up(THREE_PV, "local_switch_file={folder}/switch")
    scada.operate("DRCC1.WSet", 30e3, origin=REMOTE)
    scada.operate("LLN0.LocSta", True, origin=STATION)
    hierarchy = AddCause.BLOCKED_BY_SWITCHING_HIERARCHY
    assert scada.refusal("DRCC1.WSet", 60e3, origin=REMOTE) == hierarchy
    assert scada.refusal("LLN0.LocSta", False, origin=REMOTE) == hierarchy
    switch.write_text("1\n")
    until(lambda: scada.state("LLN0.Loc"), True)
    assert scada.refusal("DRCC1.WSet", 60e3, origin=STATION) == hierarchy
    scada.operate("DRCC1.WSet", 90e3, origin=BAY)
    rig.gives(30, 30, 30)
    scada.operate("DRCC1.DERStop", True, origin=REMOTE)
    scada.operate("DRCC1.DERStr", True, origin=BAY)
    switch.write_text("0\n")
    rig.gives(10, 10, 10)


def test_systemd_hears_that_it_is_ready_and_that_the_cycle_turns(rig):
    path = str(rig.folder / "notify")
    systemd = rig.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(path)
    systemd.settimeout(30)
    rig.describe().start(env=os.environ | {"NOTIFY_SOCKET": path})
    assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    rig.gateway.stop()
    wait_for(lambda: systemd.recv(99) == b"STOPPING=1")
