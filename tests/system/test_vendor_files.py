"""The real process serves other makers' models, and takes set-points in their forms and units."""

import json
import os
import queue
import re
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest
from lxml import etree
from open61850 import scl as their_reader
from open61850.data import FloatData, IntData, StructureData
from open61850.mms import DataAccessError, MmsClient, control, model, rcb, report
from open61850.mms.pdu import ObjectName
from open61850.mms.types import ArrayType, StructureType

from adapters.iec61850.services import AddCause
from hil.ports import free_ports
from tests.scl.oddities import ODDITIES
from tests.scl.samples import PUBLIC_FILES, SHARED, saved, vendor
from tests.system.rig import until, wait_for

ONE_PV = "name,kind,address,rated_kw\nA,pv,127.0.0.1:{0},100\n"
LAUNCHER = """
import json, os, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import gateway.cli, gateway.commands.run, gateway.lifecycle, scl, uvloop

for line in sys.stdin:
    log, words = json.loads(line)
    if child := os.fork():  # never reaped here, so that its id stays its own
        print(child, flush=True)
    else:
        for stream in (1, 2):
            os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
        try:
            gateway.cli.main(words)
        finally:
            print("ended with", sys.exc_info()[1], flush=True)
            os._exit(1)
"""
NOT_SERVED = re.compile(r"missing control block .* \[(LG|MS|US)\]")  # logs and sampled values


def public_ieds():
    if not SHARED.exists():
        return [pytest.param(None, None, marks=PUBLIC_FILES[0].marks)]
    return [
        pytest.param(path, ied.get("name"), id=f"{path.name} {ied.get('name')}")
        for path in PUBLIC_FILES
        for ied in etree.parse(path).iterfind("{*}IED")
        if ied.find("{*}AccessPoint/{*}Server/{*}LDevice") is not None
    ]


def declares(client, difference):
    """Whether a difference lies only in how names are listed, and not in the server's types.

    MMS lists no names within an array, and does list those within a PhyComAddr.
    """
    found = re.fullmatch(r"(missing|extra) attribute (\w+)/(\w+)\.(\S+) \[(\w+)\]", difference)
    if not found:
        return False
    side, domain, node, path, fc = found.groups()
    kind = client.get_type(ObjectName(f"{node}${fc}", domain))
    for name in path.split("."):
        parent = kind.element if isinstance(kind, ArrayType) else kind
        kind = parent.component(name) if isinstance(parent, StructureType) else None
    if side == "missing":
        return kind is not None
    return isinstance(kind, ArrayType) or parent.component("APPID") is not None


@pytest.fixture(scope="module")
def launcher():
    """Forks a gateway for each line that it reads, which spares ninety processes their imports."""
    with subprocess.Popen(
        [sys.executable, "-c", LAUNCHER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        yield process


@pytest.fixture
def served(launcher, tmp_path):
    """Serves an IED, holds what a client browses against the file, and returns that client."""
    (port,), log = free_ports(1), saved(tmp_path, "", "gateway.log")

    def serve(path, ied):
        words = ["--scl", path, "--ied", ied, "--bind", "127.0.0.1", "--mms-port", port]
        words = [*map(str, [*words, "--state-dir", tmp_path / "state"])]
        print(json.dumps([str(log), words]), file=launcher.stdin, flush=True)
        stack.callback(os.kill, int(launcher.stdout.readline()), signal.SIGKILL)
        expected = their_reader.load_model(path, ied)
        wait_for(lambda: re.search("serving IED|ended with", log.read_text()), 60)
        assert "serving IED" in log.read_text() and "has no group" in log.read_text()
        client = MmsClient.connect("127.0.0.1", port)
        stack.callback(client.close)
        found = model.compare(expected, model.discover(client))
        assert any(node.items for node in expected.logical_nodes())
        assert [d for d in found if not NOT_SERVED.match(d) and not declares(client, d)] == []
        return client

    with ExitStack() as stack:
        yield serve
    print(log.read_text())  # shown if the test fails
    assert "Traceback" not in log.read_text()


@pytest.mark.parametrize(("path", "ied"), public_ieds())
def test_every_ied_of_the_public_files_is_served_as_declared(served, path, ied):
    served(path, ied)


def interrogated(client, domain, block):
    """The report that a general interrogation brings, and a queue of those that follow."""
    reports = queue.Queue()
    client.add_report_listener(reports.put)
    rcb.enable(client, ObjectName(block, domain), rcb.RcbSettings(intg_pd_ms=0))
    return report.decode_report(reports.get(timeout=30)), reports


@pytest.mark.parametrize("oddity", ODDITIES)
def test_an_odd_model_is_served_as_declared(served, tmp_path, oddity):
    text = ODDITIES[oddity]
    ied = etree.fromstring(text.encode()).find("{*}IED")
    client = served(saved(tmp_path, text), ied.get("name"))
    for device in ied.iter("{*}LDevice"):
        domain = device.get("ldName") or ied.get("name") + device.get("inst")
        for block in device.iterfind("{*}LN0/{*}ReportControl[@datSet]"):
            name = f"LLN0${'BR' if block.get('buffered') else 'RP'}${block.get('name')}01"
            members = device.find(f"{{*}}LN0/{{*}}DataSet[@name='{block.get('datSet')}']")
            first, _ = interrogated(client, domain, name)
            assert len(first.entries) == len(members.findall("{*}FCDA"))


def bound(rig, *changes, **additions):
    """A gateway in the other maker's model, with one inverter at its full 100 kW."""
    into = saved(rig.folder, vendor(*changes, **additions), "vendor.scd")
    scada = rig.describe(ONE_PV, into=into, ied="RTU").simulate().start().scada("RTUCtl")
    rig.gives(100)
    return scada


OPER = '<DA name="Oper" bType="Struct" type="tOper" fc="CO"/>'
INTEGER = ('<BDA name="f" bType="FLOAT32"/>', '<BDA name="i" bType="INT32"/>')
HALVES = {
    "scaling": '<DA name="sVC" bType="Struct" type="tScale" fc="CF"/>',
    "types": '<DAType id="tScale"><BDA name="scaleFactor" bType="FLOAT32"><Val>0.5</Val></BDA>'
    '<BDA name="offset" bType="FLOAT32"><Val>10</Val></BDA></DAType>',
}


def test_an_apc_in_megawatts(rig):
    scada = bound(rig, ("<Val>k<", "<Val>6<"))
    scada.operate("DRCC1.OutWSet", 0.0625)
    rig.gives(62.5)
    assert scada.read("DRCC1.OutWSet.mxVal.f") == 0.0625
    assert scada.read("DRCC1.OutWSet.units.multiplier", "CF") == 6
    assert scada.refusal("DRCC1.OutWSet", 62.5) == AddCause.INVALID_POSITION
    scada.sees(kw=62.5)  # the total has no units, so it is in W


def test_an_integer_with_a_scale(rig):
    scada = bound(rig, INTEGER, **HALVES)
    scada.operate("DRCC1.OutWSet", StructureData([IntData(60)]))
    rig.gives(40)
    assert scada.read("DRCC1.OutWSet.mxVal.i") == 60


def test_an_integer_beside_a_float(rig):
    scada = bound(rig, (INTEGER[0], INTEGER[1] + INTEGER[0]), **HALVES)
    for steps, kw, meant in [(60, 0, 40), (0, 50, 50), (100, 60, 60)]:
        scada.operate("DRCC1.OutWSet", StructureData([IntData(steps), FloatData(kw)]))
        rig.gives(meant)
        assert [scada.read(f"DRCC1.OutWSet.mxVal.{x}") for x in "if"] == [2 * (meant - 10), meant]


def test_an_asg_written_under_sp(rig):
    setting = '<DA name="setMag" bType="Struct" type="tValue" fc="SP"/>'
    shown = '<DA name="mxVal" bType="Struct" type="tValue" fc="MX"/>'
    scada = bound(rig, (OPER, setting), (shown, ""), ('cdc="APC"', 'cdc="ASG"'))
    scada.write("DRCC1.OutWSet.setMag.f", FloatData(30))
    rig.gives(30)
    scada.write("DRCC1.OutWSet.setMag", StructureData([FloatData(45)]))
    rig.gives(45)
    with pytest.raises(DataAccessError):
        scada.write("DRCC1.OutWSet.setMag.f", FloatData(45e3))
    until(lambda: scada.read("DRCC1.OutWSet.setMag.f", "SP"), 45)


def test_an_oper_under_sp(rig):
    scada = bound(rig, (OPER, OPER.replace("CO", "SP")), ('"ctlVal"', '"setMag"'))
    scada.write("DRCC1.OutWSet.Oper", control.oper_value(StructureData([FloatData(25)])))
    rig.gives(25)
    with pytest.raises(DataAccessError):
        scada.write("DRCC1.OutWSet.Oper", control.oper_value(StructureData([FloatData(-1)])))
    assert scada.read("DRCC1.OutWSet.mxVal.f") == 25


def test_what_is_not_bound_is_refused(rig):
    scada = bound(
        rig,
        controls='<DO name="OutHzSet" type="tAPC"/>',
        nodes='<LN lnClass="GGIO" inst="1" lnType="tDRCC"/>',
        attributes='<DA name="setVal" bType="INT32" fc="SP"/>',
    )
    for reference in ("DRCC1.OutHzSet", "GGIO1.OutWSet"):
        assert scada.refusal(reference, 5.0) == AddCause.NOT_SUPPORTED
    with pytest.raises(DataAccessError):
        scada.write("MMXU1.TotW.setVal", IntData(5))
    assert rig.writes() == 0


def test_an_ied_with_no_group_refuses_its_controls(rig):
    saved(rig.folder, vendor())
    assert rig.start().scada("RTUCtl").refusal("DRCC1.OutWSet", 5.0) == AddCause.NOT_SUPPORTED


def test_a_member_that_is_a_whole_node_reports_its_changes(rig):
    scada = bound(rig, (' doName="TotW"', ""))
    _, reports = interrogated(scada.client, "RTUCtl", "LLN0$RP$rcb01")
    scada.operate("DRCC1.OutWSet", 20.0)
    watts = 100e3
    while abs(watts - 20e3) > 500:
        (entry,) = report.decode_report(reports.get(timeout=30)).entries
        watts = entry.value.members[0].members[0].members[0].value


def test_a_report_carries_its_own_group_when_another_name_begins_with_it(rig):
    devices = "group,name,kind,address,rated_kw\n"
    devices += "Plant2,A,pv,127.0.0.1:{0},100\nPlant,B,pv,127.0.0.1:{1},100\n"
    scada = rig.up(devices)
    scada.operate("DRCC1.WSet", 30e3)
    first, _ = interrogated(scada.client, "GWPlant", "LLN0$RP$urcb01")
    assert first.entries[0].value.members[0].members[0].value == 30e3
