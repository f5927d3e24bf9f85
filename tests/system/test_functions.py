"""Schedules, edition 2 nodes, forecasts, members' own devices and regrouping."""

import re
import time
from datetime import UTC, datetime, timedelta

import pytest
from open61850.data import FloatData, IntData, TimestampData
from open61850.mms import DataAccessError
from pytest import approx

from adapters.iec61850.services import AddCause
from tests.system.rig import INVALID, THREE_PV, cli, until

NOT_READY, READY, RUNNING = 1, 3, 4


def schedule(scada, name, start_s, interval_s, *kw):
    for number, value in enumerate(kw, 1):
        scada.write(f"{name}.ValASG{number}.setMag.f", FloatData(value * 1e3))
    scada.write(f"{name}.NumEntr.setVal", IntData(len(kw)))
    scada.write(f"{name}.SchdIntv.setVal", IntData(interval_s))
    scada.write(
        f"{name}.StrTm1.setTm", TimestampData(datetime.now(UTC) + timedelta(seconds=start_s))
    )


def test_schedules_run_by_priority_survive_a_kill_and_give_way_on_expiry(rig):
    scada = rig.up()
    schedule(scada, "WFSCH1", -3700, 3600, 30, 60)
    scada.operate("WFSCH1.EnaReq", True)
    rig.gives(20, 20, 20)
    assert (scada.state("WFSCH1.SchdSt"), scada.state("WFSCH1.SchdEntr")) == (RUNNING, 2)
    with pytest.raises(DataAccessError):
        scada.write("WFSCH1.ValASG2.setMag.f", FloatData(1.0))
    rig.gateway.kill()
    scada = rig.start().scada()
    assert (scada.read("DRCC1.WSet.mxVal.f"), scada.state("DRCS1.WSrc")) == (60e3, 4)
    schedule(scada, "WFSCH2", 0, 4, 120)
    scada.operate("WFSCH2.EnaReq", True)
    assert scada.state("WFSCC1.ActSchdRef") == "GWPlant/WFSCH2"
    rig.gives(40, 40, 40)
    rig.gives(20, 20, 20)
    assert scada.state("WFSCH2.SchdSt") == NOT_READY
    scada.operate("DRCC1.WSet", 3e3)
    rig.gives(1, 1, 1)
    scada.operate("DRCC1.WRel", True)
    rig.gives(20, 20, 20)
    scada.operate("WFSCH1.DsaReq", True)
    rig.gives(100, 100, 100)


def test_a_schedule_that_cannot_run_is_refused_with_its_reason(rig):
    scada = rig.up()
    for prepare, error in (
        (lambda: None, 2),
        (lambda: schedule(scada, "WFSCH1", 0, 0, 30), 3),
        (lambda: schedule(scada, "WFSCH1", 0, 60, 301), 4),
        (lambda: schedule(scada, "WFSCH1", -61, 60, 30), 6),
    ):
        prepare()
        assert scada.refusal("WFSCH1.EnaReq", True) == AddCause.INCONSISTENT_PARAMETERS
        until(lambda: scada.state("WFSCH1.SchdEnaErr"), error)
    assert rig.writes() == 0


def test_a_daily_schedule_in_the_scl_runs_from_the_start(rig):
    def setting(name, *path, value):
        inner = f'<DAI name="{path[-1]}"><Val>{value}</Val></DAI>'
        for outer in path[:-1]:
            inner = f'<SDI name="{outer}">{inner}</SDI>'
        return f'<DOI name="{name}">{inner}</DOI>'

    values = "".join(
        (
            setting("EnaReq", "stVal", value="true"),
            setting("NumEntr", "setVal", value=1),
            setting("SchdIntv", "setVal", value=86400),
            setting("ValASG1", "setMag", "f", value=-30e3),
            setting("StrTm1", "setCal", "occPer", value="Day"),
        )
    )
    text = rig.describe().scd.read_text()
    node = re.search(
        r'<LN (?=[^>]*prefix="Var")(?=[^>]*lnClass="FSCH")[^>]*?(/>|>.*?</LN>)', text, re.S
    )
    rig.edit(node[0], f"{node[0][: node.start(1) - node.start()]}>{values}</LN>")
    rig.simulate().start().gives(-10, -10, -10, quantity="var")


def test_gateway_set_gives_a_command_a_start_and_an_end(rig):
    scada = rig.up()
    begin = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=1)
    window = ["--from", begin.isoformat(), "--until", (begin + timedelta(hours=1)).isoformat()]
    assert cli("set", f"127.0.0.1:{rig.port}", "--kw", 30, *window).returncode == 0
    assert (scada.state("WFSCH1.SchdSt"), scada.state("WFSCH1.NxtStrTm"), rig.writes()) == (
        READY,
        begin,
        0,
    )
    assert cli("set", f"127.0.0.1:{rig.port}", "--kw", 60, *window[2:]).returncode == 0
    rig.gives(20, 20, 20)


def test_schedule_and_forecast_files(rig):
    earlier, later = (datetime.fromtimestamp(time.time() + s, UTC).isoformat() for s in (-60, 600))
    (rig.folder / "plan.csv").write_text(f"time,kW\n{earlier},60\n{later},30\n")
    (rig.folder / "sun.csv").write_text(f"time,A,B,C\n{earlier},60,40,20\n{later},0,0,0\n")
    files = ("schedule_file={folder}/plan.csv", "forecast_file={folder}/sun.csv")
    rig.up(THREE_PV, *files)
    rig.gives(30, 20, 10)
    (rig.folder / "plan.csv").write_text(f"time,kW\n{earlier},-60\n")
    result = cli("check", rig.scd)
    assert (result.returncode, "plan.csv:2: kW is -60" in result.stderr) == (2, True)


def test_edition_2_nodes_drive_the_group(rig):
    scada = rig.up(edition=2)
    scada.operate("DWGC1.WSptPct", 50.0)
    scada.operate("DVAR1.VArTgtSptPct", -25.0)
    scada.sees(kw=150, kvar=-30)
    assert scada.read("DWGC1.WSpt.mxVal.f") == 150e3
    scada.operate("DWMX1.WMaxSpt", 90e3)
    scada.operate("DWGC1.WSpt", 120e3)
    scada.sees(kw=90)
    scada.operate("DWMX1.Mod", IntData(5))
    scada.sees(kw=120)
    assert scada.validity("DWMX1.WMaxSpt") == INVALID
    assert scada.refusal("DWGC1.WSptPct", -1.0) == AddCause.INVALID_POSITION
    assert scada.refusal("DGEN1.DEROpStCtl", IntData(5)) == AddCause.NOT_SUPPORTED
    scada.operate("DGEN1.DEROpStCtl", IntData(9))
    scada.sees(kw=0, kvar=0)
    scada.operate("DGEN1.DEROpStCtl", IntData(1))
    scada.sees(kw=120)
    assert scada.state("DGEN1.DEROpSt") == 6


def test_a_member_shows_its_own_command_and_measurements(rig):
    devices = (
        "name,kind,address,rated_kw,capacity_kwh,soc_min\nB,storage,127.0.0.1:{0},50,1000,0.1\n"
    )
    scada = rig.up(devices, member_devices=True)
    scada.operate("DRCC1.WSet", -20e3)
    member = rig.scada("GWPlant_B")
    member.sees(kw=-20)
    assert member.read("DRCC1.WSet.mxVal.f") == -20e3
    assert member.read("DRCS1.SocPct.mag.f") == approx(50, abs=1)
    assert scada.read("DRCS1.WhAvl.mag.f") == approx(400e3, rel=0.02)


def test_an_inverter_runs_the_group_s_volt_var_curve_by_itself(rig):
    scada = rig.up(THREE_PV, "var_function=volt-var")
    scada.operate("DRCC1.OutVarSet", 30e3)
    rig.gives(10, 10, 10, quantity="var")
    rig.gateway.kill()
    rig.simulation.device("A").volts_pu = 1.05
    rig.gives(-10, 10, 10, quantity="var", within=0.8)


def test_sighup_regroups_without_a_bump_and_refuses_a_faulty_file(rig):
    rig.describe().simulate().describe(THREE_PV.rpartition("C,")[0]).start()
    scada = rig.scada()
    scada.operate("DRCC1.WSet", 100e3)
    rig.gives(50, 50, 100)
    writes = rig.writes()
    rig.describe(THREE_PV.rpartition("C,")[0].replace(",40", ",30"), "hold_s=5")
    assert rig.gateway.hang_up()
    until(lambda: scada.read("DRCT1.MaxVarLim.setMag.f", "SP"), 60e3)
    scada.operate("DRCC1.WSet", 100e3)  # ends once the new links have confirmed it
    assert rig.writes() == writes
    rig.scd.write_text("<SCL")
    assert not rig.gateway.hang_up()
    until(lambda: scada.state("LLN0.Health"), 2)
    rig.scd.unlink()
    assert not rig.describe(THREE_PV, edition=2).gateway.hang_up()
    assert "restart the gateway" in rig.gateway.log
    assert rig.describe().gateway.hang_up()
    scada.operate("DRCC1.WSet", 210e3)
    rig.gives(70, 70, 70)
    until(lambda: scada.state("LLN0.Health"), 1)
