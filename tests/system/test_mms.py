"""The main job: a set-point over MMS reaches SunSpec inverters."""

import math
import queue
import socket
import time

import pytest
from open61850.data import BoolData, FloatData, IntData, OctetStringData, StructureData
from open61850.mms import DataAccessError, control, rcb, report
from open61850.mms.pdu import ObjectName
from pytest import approx
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from adapters.iec61850.services import AddCause
from models.binding import ControlModel
from tests.system.rig import GOOD, INVALID, QUESTIONABLE, THREE_PV, until, wait_for

TWO_GROUPS = """group,name,kind,address,rated_kw
Plant,A,pv,127.0.0.1:{0},100
Yard,B,storage,127.0.0.1:{1},50
"""


def limit_percent(port):
    """As pysunspec2's own client reads it; `None` if no limit is on."""
    device = SunSpecModbusClientDeviceTCP(ipaddr="127.0.0.1", ipport=port)
    device.scan()
    controls = device.models[704][0]
    controls.read()
    device.close()
    return controls.WMaxLimPct.cvalue if controls.WMaxLimPctEna.value else None


@pytest.mark.parametrize("model", list(ControlModel)[1:], ids=lambda model: model.name)
def test_a_set_point_reaches_the_inverters_and_a_bad_one_changes_nothing(rig, model):
    scada = rig.up(control_model=model)
    assert (scada.validity("DRCC1.WSet"), rig.writes()) == (INVALID, 0)
    scada.operate("DRCC1.WSet", 150e3)
    scada.sees(kw=150)
    assert [limit_percent(port) for port in rig.ports[:3]] == approx([50] * 3)
    writes = rig.writes()
    assert scada.refusal("DRCC1.WSet", 300.1e3) == AddCause.INVALID_POSITION
    assert scada.refusal("DRCC1.OutWSet", -1.0) == AddCause.INVALID_POSITION
    assert scada.refusal("DRCC1.WSet", math.nan) == AddCause.INCONSISTENT_PARAMETERS
    assert scada.refusal("DRCC1.WSet", 1e3, test=True) == AddCause.BLOCKED_BY_MODE
    for name in ("DRCC1.WSet", "DRCC1.OutWSet"):
        assert (scada.read(f"{name}.mxVal.f"), scada.validity(name)) == (150e3, GOOD)
    assert rig.writes() == writes
    assert "set P to 150 kW" in rig.gateway.log


def test_var_stop_start_and_release(rig):
    scada = rig.up()
    scada.operate("DRCC1.OutVarSet", -60e3)
    scada.sees(kw=300, kvar=-60)
    assert limit_percent(rig.ports[0]) is None
    scada.operate("DRCC1.OutWSet", 90e3)
    scada.operate("DRCC1.DERStop", False)
    scada.sees(kw=90)
    scada.operate("DRCC1.DERStop", True)
    assert limit_percent(rig.ports[0]) == 0
    scada.operate("DRCC1.WSet", 120e3)
    scada.sees(kw=0, kvar=0)
    assert (scada.state("DRCC1.DERStop"), scada.state("DRCS1.ModOnConn")) == (True, False)
    scada.operate("DRCC1.DERStr", True)
    scada.sees(kw=120, kvar=-60)
    scada.operate("DRCC1.WRel", True)
    scada.sees(kw=300, kvar=-60)
    assert (limit_percent(rig.ports[0]), scada.validity("DRCC1.WSet")) == (None, INVALID)


def test_shade_is_made_up_and_a_shortfall_is_published(rig):
    scada = rig.up()
    scada.operate("DRCC1.WSet", 180e3)
    rig.gives(60, 60, 60)
    rig.simulation.device("A").sun = 0.2
    rig.gives(20, 80, 80)
    scada.operate("DRCC1.WSet", 290e3)
    until(lambda: scada.read("DRCS1.WShort.mag.f"), approx(70e3, abs=300))
    assert scada.read("DRCS1.WAvlMax.mag.f") == approx(220e3, abs=300)
    assert scada.read("DRCT1.MaxWLim.setMag.f", "SP") == 300e3
    rig.simulation.device("A").sun = 1
    scada.sees(kw=290)


def test_a_silent_inverter_shows_in_quality_health_and_terminations(rig):
    devices = THREE_PV.replace("rated_kvar", "timeout_s").replace(",40", ",0.5")
    rig.describe(devices).edit("<Val>5000</Val>", "<Val>1500</Val>", -1)
    scada = rig.simulate().start().scada()
    scada.operate("DRCC1.WSet", 180e3)
    scada.sees(kw=180)
    assert (scada.validity("MMXU1.TotW"), scada.state("LLN0.Health")) == (GOOD, 1)
    rig.simulation.device("A").silent = True
    until(lambda: scada.validity("MMXU1.TotW"), QUESTIONABLE)
    assert (scada.state("LLN0.Health"), scada.state("DRCS1.NumOnl")) == (2, 2)
    scada.operate("DRCC1.WSet", 100e3)
    rig.gives(60, 20, 20)
    assert scada.refusal("DRCC1.DERStop", True) == AddCause.TIME_LIMIT_OVER
    rig.gives(60, 0, 0)
    rig.simulation.device("A").silent = False
    rig.gives(0, 0, 0)
    until(lambda: scada.state("LLN0.Health"), 1)


def test_with_no_device_a_set_point_ends_negatively_and_totals_are_invalid(rig):
    scada = rig.describe().start().scada()
    assert scada.refusal("DRCC1.WSet", 30e3) == AddCause.TIME_LIMIT_OVER
    assert (scada.validity("MMXU1.TotW"), scada.state("LLN0.Health")) == (INVALID, 3)
    rig.simulate().gives(10, 10, 10)


def test_mode_and_the_test_flag(rig):
    scada = rig.up()
    for mode in (2, 5):
        scada.operate("LLN0.Mod", IntData(mode))
        assert scada.state("DRCC1.Beh") == mode
        assert scada.refusal("DRCC1.WSet", 30e3) == AddCause.BLOCKED_BY_MODE
    assert scada.refusal("LLN0.Mod", IntData(9)) == AddCause.INCONSISTENT_PARAMETERS
    scada.operate("LLN0.Mod", IntData(3))
    scada.operate("DRCC1.Mod", IntData(2))
    assert scada.state("DRCC1.Beh") == 4
    scada.operate("DRCC1.WSet", 30e3, test=True)
    assert (rig.writes(), scada.validity("DRCC1.WSet")) == (0, INVALID)
    scada.operate("DRCC1.Mod", IntData(1))
    assert scada.refusal("DRCC1.WSet", 30e3) == AddCause.BLOCKED_BY_MODE
    scada.operate("DRCC1.WSet", 60e3, test=True)
    rig.gives(20, 20, 20)
    assert scada.read("DRCC1.WSet.q", "MX") == b"\x00\x10"  # good, with the test bit


def test_groups_are_commanded_apart(rig):
    plant, yard = rig.up(TWO_GROUPS), rig.scada("GWYard")
    yard.operate("DRCC1.WSet", -20e3)
    plant.operate("DRCC1.DERStop", True)
    rig.gives(0, -20)
    assert (plant.validity("DRCC1.WSet"), yard.state("DRCC1.DERStop")) == (INVALID, False)


def test_nothing_but_the_bound_settings_can_be_written(rig):
    scada = rig.up()
    for name, data in (
        ("DRCT1$SP$MaxWLim$setMag$f", FloatData(1.0)),
        ("DRCT1$SP$MaxWLim$setMag", StructureData([FloatData(1.0)])),
        ("DRCC1$CF$WSet$ctlModel", IntData(1)),
        ("MMXU1$MX$TotW$mag$f", FloatData(1.0)),
        ("LLN0$GO$gcb01$GoEna", BoolData(True)),
    ):
        with pytest.raises(DataAccessError):
            scada.client.write(f"GWPlant/{name}", data)
    assert scada.read("DRCT1.MaxWLim.setMag.f", "SP") == 300e3


def reporting(rig, block):
    received = queue.Queue()
    scada = rig.scada(on_information_report=received.put)
    rcb.enable(scada.client, ObjectName(item=f"LLN0${block}", domain="GWPlant"))
    return scada, received


def set_points_until(received, last):
    """The reports that carry WSet, the data set's first member, up to the one with `last`."""
    found = []
    while not found or found[-1][0] != last:
        decoded = report.decode_report(received.get(timeout=20))
        for entry in decoded.entries:
            if entry.index == 0:
                value, quality, _ = entry.value.members
                found.append((value.members[0].value, quality.value[0] >> 6, decoded.entry_id))
    return found


def test_reports_carry_value_and_quality_together_and_buffered_ones_replay(rig):
    operator = rig.up()
    _, unbuffered = reporting(rig, "RP$urcb01")
    listener, buffered = reporting(rig, "BR$brcb01")
    operator.operate("DRCC1.WSet", 30e3)
    assert all(quality == GOOD for value, quality, _ in set_points_until(unbuffered, 30e3) if value)
    entry_id = set_points_until(buffered, 30e3)[-1][2]
    listener.client.close()
    wait_for(lambda: "has left" in rig.gateway.log)
    for value in (60e3, 90e3):
        operator.operate("DRCC1.WSet", value)
    received = queue.Queue()
    again = rig.scada(on_information_report=received.put).client
    again.write("GWPlant/LLN0$BR$brcb01$EntryID", OctetStringData(entry_id))
    again.write("GWPlant/LLN0$BR$brcb01$RptEna", BoolData(True))
    assert [value for value, _, _ in set_points_until(received, 90e3)] == [60e3, 90e3]


def test_a_time_stamp_is_that_of_the_last_change(rig):
    scada, before = rig.up(), time.time()
    scada.operate("DRCC1.WSet", 30e3)
    stamp = scada.read("DRCC1.WSet.t")
    scada.sees(kw=30)
    assert before - 0.002 <= stamp.timestamp() <= time.time()
    assert scada.read("DRCC1.WSet.t") == stamp < scada.read("MMXU1.TotW.t")


def test_an_originator_cannot_forge_a_log_line_nor_be_too_long(rig):
    scada = rig.up()
    scada.operate("DRCC1.WSet", 30e3, origin=control.Origin(2, b"x\nERROR forged\x1b[2J"))
    assert "\nERROR" not in rig.gateway.log and "\x1b" not in rig.gateway.log
    with pytest.raises(control.ControlError):
        scada.operate("DRCC1.WSet", 60e3, origin=control.Origin(2, b"x" * 300))
    assert scada.read("DRCC1.WSet.mxVal.f") == 30e3


def test_sigterm_ends_it_cleanly_and_leaves_the_devices(rig):
    rig.up().operate("DRCC1.WSet", 30e3)
    with socket.create_connection(("127.0.0.1", rig.port)):
        assert rig.gateway.stop() == 0
    assert limit_percent(rig.ports[0]) == approx(10)
