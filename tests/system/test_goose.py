"""GOOSE in both directions against open61850, in a network namespace."""

import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
from open61850 import goose
from open61850.data import BoolData, FloatData, IntData, StructureData, TimestampData
from pytest import approx

from models.binding import ControlModel
from tests.system.goose_peer import GOOD_Q, INVALID_Q, Peer, add_peer
from tests.system.rig import GATEWAY, INVALID, QUESTIONABLE, cli, until, wait_for

GROUP_BLOCK = "GWPlant/LLN0$GO$gcb01"
GOOSE_DEVICES = """name,kind,protocol,rated_kw,rated_kvar
Roof,pv,goose,100,40
Pump,load,goose,30,
"""

pytestmark = pytest.mark.usefixtures("namespace")


@pytest.fixture
def peer(namespace):
    made = Peer()
    yield made
    made.close()


def fed(rig, *settings):
    add_peer(rig.describe(*settings).scd)
    return rig.simulate().start("--goose-interface", "one").scada()


def analogue(member):
    """Its value, and whether its quality is good."""
    return member.members[0].members[0].value, member.members[1].value == b"\0\0"


def test_the_group_is_published_as_the_scl_says(rig, peer):
    rig.describe().edit('"VLAN-ID">000<', '"VLAN-ID">00A<').edit(
        ">1000</MaxTime>", ">300</MaxTime>"
    )
    scada = rig.simulate().start("--goose-interface", "one").scada()
    assert scada.read("LLN0.gcb01.GoEna", "GO") is True
    first = wait_for(lambda: peer.frames(GROUP_BLOCK))[0]
    assert (first.st_num, first.sq_num, first.conf_rev) == (1, 0, 1)
    assert (first.dat_set, analogue(first.all_data[0])) == ("GWPlant/LLN0$Group", (0, False))
    assert (peer.heard[0][0].dst_mac.lower(), peer.heard[0][0].app_id) == ("01:0c:cd:01:00:01", 1)
    scada.operate("DRCC1.WSet", 150e3)
    scada.sees(kw=150)
    wait_for(lambda: peer.frames(GROUP_BLOCK)[-1].sq_num >= 9)
    frames = peer.frames(GROUP_BLOCK)
    for a, b in pairwise(frames):
        same = (b.st_num, b.sq_num) == (a.st_num, a.sq_num + 1) and b.all_data == a.all_data
        assert same or ((b.st_num, b.sq_num) == (a.st_num + 1, 0) and b.all_data != a.all_data)
    # Both names of the set-point, with quality and time, change under one stNum.
    assert {(analogue(f.all_data[0]), analogue(f.all_data[1])) for f in frames} == {
        ((0, False), (0, False)),
        ((150e3, True), (150e3, True)),
    }
    assert (analogue(frames[-1].all_data[5]), frames[-1].time_allowed_to_live) == (
        (150e3, True),
        600,
    )


def test_a_peer_commands_and_an_operator_outranks_it(rig, peer):
    scada = fed(rig)
    assert scada.state("LGOS1.St") is False
    peer.say(90, start=True)
    rig.gives(30, 30, 30)
    assert (scada.state("LGOS1.St"), scada.state("DRCS1.WSrc")) == (True, 3)
    scada.operate("DRCC1.WSet", 150e3)
    peer.say(60, start=True)
    peer.say(60, start=True, stop=True)
    rig.gives(0, 0, 0)
    scada.operate("DRCC1.DERStr", True)
    peer.say(30, start=True, stop=True)  # the stop has not changed, so it does not count again
    rig.gives(50, 50, 50)
    scada.operate("DRCC1.WRel", True)
    rig.gives(10, 10, 10)


def test_a_stop_in_the_first_frame_counts(rig, peer):
    fed(rig)
    peer.say(90, start=True, stop=True)
    rig.gives(0, 0, 0)
    peer.say(90)
    peer.say(90, start=True)
    rig.gives(30, 30, 30)


def test_no_faulty_frame_moves_a_device(rig, peer):
    scada = fed(rig)
    peer.say(90, st_num=20)
    rig.gives(30, 30, 30)
    earlier = {"timestamp": peer.pdu.timestamp - timedelta(seconds=5)}
    for changes in (
        {"conf_rev": 8},
        {"nds_com": True},
        {"simulation": True},
        {"dat_set": "PEERCtl/LLN0$Other"},
        {"all_data": [FloatData(3.0), GOOD_Q, BoolData(True)], "num_dat_set_entries": 3},
        {"all_data": [IntData(3), GOOD_Q, BoolData(False), BoolData(True)]},
        {"st_num": 19, **earlier},
        {"st_num": 40, **earlier},
        {"st_num": 20, "sq_num": 50},
    ):
        peer.say(3, stop=True, keep=False, **changes)
        until(lambda: scada.state("LGOS1.St"), False)
        until(lambda: scada.state("LLN0.Health"), 2)
        peer.repeat()
        until(lambda: scada.state("LGOS1.St"), True)
    peer.say(3, quality=INVALID_Q)
    peer.say(float("nan"))
    peer.say(301)
    wait_for(lambda: "out of range" in rig.gateway.log)
    assert (scada.read("DRCC1.WSet.mxVal.f"), rig.outputs()) == (90e3, approx([30] * 3))


def test_expiry_holds_the_set_point_and_a_restarted_publisher_is_followed(rig, peer):
    scada = fed(rig)
    peer.say(90, st_num=20)
    peer.say(60, st_num=1)  # restarted, with a newer time
    rig.gives(20, 20, 20)
    peer.say(60, st_num=9, time_allowed_to_live=50)
    until(lambda: scada.state("LGOS1.St"), False)
    assert scada.read("DRCC1.WSet.mxVal.f") == 60e3
    peer.say(30, st_num=1, timestamp=datetime(1970, 1, 2, tzinfo=UTC))  # with no clock
    rig.gives(10, 10, 10)


def test_a_goose_device_is_commanded_and_measured(rig, peer):
    rig.describe(GOOSE_DEVICES, control_model=ControlModel.DIRECT_NORMAL)
    scada = rig.start("--goose-interface", "one").scada()
    addresses = {s.control_block: s.address.app_id for s in rig.site.bindings.subscriptions}

    def measures(name, st_num, w, on, life_ms=60_000):
        now, block = datetime.now(UTC), f"{name}DER/LLN0$GO$gcb01"
        values = [StructureData([FloatData(w)]), StructureData([FloatData(0.0)]), BoolData(on)]
        data = [StructureData([value, GOOD_Q, TimestampData(now)]) for value in values]
        names = (block, life_ms, f"{name}DER/LLN0$Measured", name)
        peer.send(
            goose.GoosePDU(*names, now, st_num, 0, False, 1, False, 3, data), addresses[block]
        )

    def command(name):
        w, var, start, stop = peer.frames(f"GWPlant_{name}/LLN0$GO$gcb01")[-1].all_data
        return analogue(w), analogue(var)[1], start.members[0].value, stop.members[0].value

    measures("Roof", 1, 100e3, True)
    measures("Pump", 1, -30e3, True)
    scada.sees(kw=70)
    assert command("Roof") == ((0, False), False, False, False)
    scada.operate("DRCC1.WSet", 90e3)
    until(lambda: command("Pump"), ((0, False), False, False, True))
    assert command("Roof") == ((90e3, True), False, True, False)
    measures("Pump", 2, 0.0, False)
    measures("Roof", 2, 90e3, True, life_ms=200)
    scada.sees(kw=90)
    until(lambda: scada.validity("MMXU1.TotW"), QUESTIONABLE)


def test_simulated_goose_devices_follow_a_stop_and_a_release(rig):
    rig.describe(GOOSE_DEVICES, "goose_interface=lo").simulate().start()
    scada = rig.scada()
    scada.sees(kw=70)
    scada.operate("DRCC1.WSet", 20e3)
    rig.gives(50, -30)
    scada.operate("DRCC1.DERStop", True)
    assert rig.outputs() == approx([0, -30], abs=3)
    scada.operate("DRCC1.WRel", True)
    scada.operate("DRCC1.DERStr", True)
    rig.gives(100, -30)
    assert scada.validity("DRCC1.WSet") == INVALID


def test_what_goose_lacks_is_said_at_start_up(rig):
    rig.describe(GOOSE_DEVICES)
    flags = ["--scl", rig.scd, "--mms-port", rig.port, "--state-dir", rig.state]
    powerless = ["setpriv", "--bounding-set=-net_raw", *GATEWAY, *map(str, flags)]
    for result, remedy in (
        (cli(*flags), "--goose-interface"),
        (cli(*flags, "--goose-interface", "eth9"), "name one of lo, "),
        (
            subprocess.run(
                [*powerless, "--goose-interface", "one"], capture_output=True, text=True, timeout=60
            ),
            "CAP_NET_RAW",
        ),
    ):
        assert (result.returncode, remedy in result.stderr) == (2, True), result.stderr


def test_tshark_finds_nothing_malformed(rig):
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    capture, rig.port = rig.folder / "capture.pcapng", 102
    rig.describe(GOOSE_DEVICES, "goose_interface=lo").edit('"VLAN-ID">000<', '"VLAN-ID">00A<')
    with capture.open("wb") as file:
        command = ["dumpcap", "-i", "lo", "-f", "not net 127.0.0.0/8 or port 102", "-w", "-"]
        dumping = subprocess.Popen(command, stdout=file, stderr=subprocess.DEVNULL)
    rig.callback(dumping.kill)
    wait_for(lambda: capture.stat().st_size)
    scada = rig.simulate().start().scada()
    scada.sees(kw=70)
    scada.operate("DRCC1.WSet", 20e3)
    assert scada.refusal("DRCC1.WSet", 1e9)
    scada.sees(kw=20)

    def decoded(*fields):
        columns = [word for field in fields for word in ("-e", field)]
        command = ["tshark", "-r", capture, "-T", "fields", *columns]
        lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
        return [line.split("\t") for line in lines]

    def complete():
        rows = decoded("frame.protocols", "goose.gocbRef", "vlan.id", "mms.itemId")
        return any("LastApplError" in r[3] or "WSet" in r[3] for r in rows) and rows

    rows = wait_for(complete, 60)
    assert {row[2] for row in rows if row[1] == GROUP_BLOCK} == {"10"}
    assert sum(row[0].endswith("mms") for row in rows) > 8
    assert not [row for row in rows if "malformed" in row[0]]
    assert not any(row[0] for row in decoded("_ws.malformed"))
