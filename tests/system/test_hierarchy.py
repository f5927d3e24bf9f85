"""Gateways above gateways, all of them real processes."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from open61850.server import IedModel, MmsServer
from pytest import approx

import scl
from adapters.iec61850.child_watch import Watch
from adapters.iec61850.client import Connection
from hil.simulation import Simulation
from models.binding import ControlModel
from tests.system.goose_peer import INVALID_Q
from tests.system.rig import GOOD, QUESTIONABLE, Process, Rig, Scada, cli, until, wait_for
from tests.system.test_access import pki, tls_flags  # noqa: F401

EXAMPLE = Path(__file__).parents[2] / "examples" / "hierarchy"
PORTS = {"mill": 10111, "school": 10112, "harbour": 10121}
PORTS |= {"north": 10110, "south": 10120, "substation": 10100}
MEMBERS = """name,kind,address,rated_kw,rated_kvar,capacity_kwh,soc
Roof,pv,127.0.0.1:{0},100,40,,
Battery,storage,127.0.0.1:{1},50,20,200,0.75
"""
PARENT = "name,kind,protocol,address,rated_kw,rated_kvar{}\nYard,gateway,mms,127.0.0.1:{},200,100{}"
WARNING = 2


@pytest.fixture
def child(tmp_path):
    (tmp_path / "child").mkdir()
    with Rig(tmp_path / "child") as made:
        yield made
    for process in made.processes:
        print(process.log)
        assert "Traceback" not in process.log


def above(rig, child, columns="", cells="", *settings):
    return rig.describe(PARENT.format(columns, child.port, cells), *settings).start().scada()


def shows(scada, **expected):
    for name, value in expected.items():
        until(lambda n=name: scada.read(f"DRCS1.{n}.mag.f"), approx(value, rel=0.01, abs=1))


def commands_and_stops(scada, child):
    shows(scada, WAvlMin=-50e3, WAvlMax=150e3, VarAvlMax=60e3)
    shows(scada, VbBaseW=100e3, VbMaxW=50e3, VbMaxWh=100e3, VbWh=50e3, VbSocPct=75)
    assert child.writes() == 0
    scada.operate("DRCC1.WSet", 70e3)
    scada.operate("DRCC1.OutVarSet", -30e3)
    child.gives(100, -30)
    scada.sees(kw=70, kvar=-30)
    scada.operate("DRCC1.DERStop", True)
    child.gives(0, 0)
    scada.operate("DRCC1.DERStr", True)
    child.gives(100, -30)
    scada.operate("DRCC1.WRel", True)
    child.gives(100, 0)
    scada.operate("DRCC1.WSet", 70e3)
    child.gives(100, -30)
    assert scada.validity("MMXU1.TotW") == GOOD
    child.simulation.device("Battery").silent = True
    until(lambda: scada.validity("MMXU1.TotW"), QUESTIONABLE)
    assert scada.state("DRCS1.NumOnl") == 1


def test_ranges_go_up_and_commands_come_down_over_mms(rig, child):
    below = child.up(MEMBERS)
    commands_and_stops(above(rig, child), child)
    assert below.read("LLN0.urcb04.RptEna", "RP") is True


@pytest.mark.slow
def test_what_reports_bring_is_not_read(child):
    below = child.up(MEMBERS)
    total, most = "GWPlant/MMXU1.TotW.mag.f", "GWPlant/DRCS1.WAvlMax.mag.f"
    reported = {}
    with Connection("127.0.0.1", child.port) as connection:
        watch = Watch(connection, {total: "MX", most: "MX"})
        blocks = ["GWPlant/LLN0.RP.none", "GWPlant/LLN0.RP.urcb02"]
        assert watch.subscribe(blocks, reported.update) == blocks[1]
        below.operate("DRCC1.WSet", 70e3)
        until(lambda: reported, {total: approx(70e3, abs=500)})
        assert watch.read() == {most: approx(150e3)}
    watch.close()


@pytest.mark.slow
@pytest.mark.parametrize("reports", [True, False])
def test_an_ied_of_another_stack_in_kilowatts_with_no_range(rig, child, reports):
    text = child.describe(MEMBERS).scd.read_text()
    text = re.sub(r'(name="multiplier"[^>]*>\s*)<Val/>', r"\1<Val>k</Val>", text)
    child.scd.write_text(text if reports else text.replace('buffered="false"', 'buffered="true"'))
    model, heard = IedModel.from_scl(child.scd), []
    for name in ("WAvlMax", "VarAvlMax", "VbWh", "ModOnConn", "ModStop"):
        fc = "ST" if name.startswith("Mod") else "MX"
        model.set(f"GWPlant/DRCS1${fc}${name}$q", INVALID_Q)
    server = MmsServer(model, "127.0.0.1", child.port)
    server.start()
    rig.callback(server.stop)

    def obey(command):
        name = command.reference.rpartition("$")[2]
        heard.append(name)
        kw = command.ctl_val.members[0].value if name.endswith("WSet") else 0.0
        model.set("GWPlant/MMXU1$MX$TotW$mag$f", kw)

    for name in ("OutWSet", "WSet", "DERStop"):
        server.controls.set_handler(f"GWPlant/DRCC1.{name}", obey)
    scada = above(rig, child)
    until(lambda: scada.state("DRCS1.NumOnl"), 1)
    scada.operate("DRCC1.WSet", 70e3)
    assert model.get("GWPlant/MMXU1$MX$TotW$mag$f").value == 70
    scada.sees(kw=70)
    scada.operate("DRCC1.DERStop", True)
    scada.sees(kw=0)
    assert heard[-1] == "DERStop"
    assert ("so it is polled" in rig.gateway.log) != reports


@pytest.mark.slow
@pytest.mark.usefixtures("namespace")
def test_and_over_goose(rig, child):
    rig.describe("name,kind,protocol,rated_kw,rated_kvar\nYard,gateway,goose,200,100")
    listed = child.folder / "devices.csv"
    heading, *rows = MEMBERS.format(*child.ports).splitlines()
    listed.write_text("\n".join([f"group,{heading}", *(f"Yard,{row}" for row in rows)]))
    done = cli("init", listed, "--into", rig.scd, "--ied", "Yard", "-o", rig.scd)
    assert done.returncode == 0, done.stderr
    child.scd, child.site = rig.scd, scl.load_site(str(rig.scd), "Yard")
    child.simulate().start("--ied", "Yard", "--goose-interface", "two")
    commands_and_stops(rig.start("--ied", "GW", "--goose-interface", "one").scada(), child)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"edition": 2},
        {"control_model": ControlModel.SBO_ENHANCED},
        {"control_model": ControlModel.DIRECT_NORMAL},
    ],
)
def test_a_child_of_another_make_up(rig, child, options):
    child.up(MEMBERS, **options)
    scada = above(rig, child, ",node", ",GWPlant")
    shows(scada, WAvlMax=150e3)
    scada.operate("DRCC1.WSet", 70e3)
    child.gives(100, -30)
    scada.operate("DRCC1.DERStop", True)
    child.gives(0, 0)
    scada.operate("DRCC1.DERStr", True)
    child.gives(100, -30)


@pytest.mark.slow
@pytest.mark.parametrize("authority", ["ca", "stranger"])
def test_a_child_is_reached_over_tls_only_if_it_is_trusted(rig, child, pki, authority):  # noqa: F811
    child.describe(MEMBERS).simulate().start(*tls_flags(pki, "gateway"))
    files = f",{pki}/{authority}.pem,{pki}/scada.pem,{pki}/scada.key"
    scada = above(rig, child, ",tls_ca,tls_cert,tls_key", files)
    if authority == "ca":
        shows(scada, WAvlMax=150e3)
        scada.operate("DRCC1.WSet", 70e3)
        child.gives(100, -30)
    else:
        wait_for(lambda: "'Yard' is offline" in rig.gateway.log)
        assert scada.state("DRCS1.NumOnl") == 0


@pytest.mark.slow
def test_a_stop_reaches_a_child_that_was_away_and_holds_against_a_start(rig, child):
    child.up(MEMBERS)
    scada = above(rig, child)
    shows(scada, WAvlMax=150e3)
    child.gateway.kill()
    shutil.rmtree(child.state)
    assert scada.refusal("DRCC1.DERStop", True)
    below = child.start().scada()
    child.gives(0, 0)
    below.operate("DRCC1.DERStr", True)
    until(lambda: below.state("DRCC1.DERStop"), True)
    child.gives(0, 0)


@pytest.mark.slow
def test_a_frozen_child_is_lost_and_does_not_hold_up_its_parent(rig, child):
    child.up(MEMBERS)
    scada = above(rig, child)
    shows(scada, WAvlMax=150e3)
    child.gateway.popen.send_signal(signal.SIGSTOP)
    until(lambda: scada.validity("MMXU1.TotW"), QUESTIONABLE)
    assert rig.gateway.stop() == 0


@pytest.mark.slow
def test_a_wrong_node_is_told_with_the_right_one(rig, child):
    child.up(MEMBERS)
    above(rig, child, ",node", ",GWPlant/DRCC2")
    wait_for(lambda: "no group GWPlant/DRCC2; set node to one of: GWPlant" in rig.gateway.log)


@pytest.mark.slow
@pytest.mark.usefixtures("namespace")
def test_the_others_make_up_for_a_middle_gateway_that_is_killed(rig):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["sh", EXAMPLE / "init.sh", rig.folder], env={"PATH": path}, check=True)
    simulation = Simulation(scl.load_site(str(rig.folder / "plant.scd")), ramp=5)
    rig.enter_context(simulation.in_background())
    plant = simulation.plant

    def start(name):
        log, flags = rig.folder / f"{name}.log", ["--state-dir", rig.folder / name]
        process = Process(rig.folder / f"{name}.scd", PORTS[name], flags, log)
        rig.processes.append(process)
        rig.callback(process.kill)
        process.wait_until_serving()
        return process

    def feeders_kw():
        south = plant.devices["Harbour battery"].w
        return (plant.w - south) / 1e3, south / 1e3

    gateways = {name: start(name) for name in PORTS}
    scada = Scada(PORTS["substation"], "GWSubstation")
    rig.callback(scada.client.close)
    plant.other_load = 150e3 + 0j
    until(lambda: scada.read("DRCS1.VbMaxWh.mag.f"), approx(1182e3, rel=1e-3))
    scada.operate("DRCC1.WSet", 50e3)
    until(feeders_kw, approx((100, 100), abs=8), 60)
    scada.sees(kw=50, within=3)

    gateways["north"].kill()
    # Its two transformers fall back to zero. Only the meter tells the substation of that.
    until(feeders_kw, approx((0, 200), abs=3), 60)
    scada.sees(kw=50, within=3)
    assert (scada.state("LLN0.Health"), scada.state("DRCS1.NumOnl")) == (WARNING, 1)

    start("north")
    until(feeders_kw, approx((100, 100), abs=8), 60)
    scada.sees(kw=50, within=3)
