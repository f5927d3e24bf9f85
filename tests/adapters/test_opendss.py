import os

import numpy as np
import pytest

from adapters.opendss import OpenDssFeeder
from models.device import Span
from models.faults import InputError
from models.feeder import PlanningError, Positions, Resource
from tests.planning_support import VILLAGE, Replay, shared, variant

IDLE = np.zeros(1, dtype=complex)


def at(bus):
    return [Resource("pv", bus, True, Span(0, 1e5), 1e5, 1e5, file="ders.csv", line=7)]


def base_flow(path, bus="mill"):
    feeder = OpenDssFeeder(path, at(bus))
    return feeder, feeder.solve(feeder.settle(IDLE, 1), IDLE, 1)


@pytest.mark.parametrize(
    ("file", "bus", "kva", "band"),
    [
        ("13Bus/IEEE13Nodeckt.dss", "675", 3567.1 + 1736.4j, (0.9608, 1.0560)),
        ("37Bus/ieee37.dss", "701.1.2", 2588.4 + 1572.6j, (0.9232, 1.0294)),
        ("123Bus/IEEE123Master.dss", "83.3", 3615.2 + 1311.5j, (0.9792, 1.0500)),
    ],
)
def test_ieee_base_cases(file, bus, kva, band):
    feeder, flow = base_flow(shared(f"feeders/{file}"), bus)
    assert flow.head_va / 1e3 == pytest.approx(kva, abs=0.2)
    assert (flow.voltages_pu.min(), flow.voltages_pu.max()) == pytest.approx(band, abs=1e-4)
    assert feeder.layout.conductors == ()  # their files state no rating


def test_only_ungrounded_buses_are_judged_line_to_line():
    probes = map(str, base_flow(VILLAGE)[0].layout.probes)
    assert [p for p in probes if p.count(".") == 2] == ["works.1.2", "works.2.3", "works.3.1"]


@pytest.mark.parametrize(
    ("bus", "legs"),
    [("MILL", 3), ("mill.1.2.3", 3), ("mill.2", 1), ("mill.2.0", 1), ("mill.1.3", 1), ("hill", 2)],
)
def test_a_resource_injects_its_whole_power_however_it_is_connected(bus, legs):
    feeder, before = base_flow(VILLAGE, bus)
    after = feeder.solve(feeder.settle(IDLE, 1), IDLE + 1e5, 1)
    assert feeder.layout.resource_share.shape == (1, legs)
    assert (before.head_va - after.head_va).real == pytest.approx(1e5, rel=0.06)


@pytest.mark.parametrize(
    ("bus", "message"),
    [
        ("mil.1", "no bus 'mil'; did you mean 'mill'"),
        ("farm.2", "no connection 'farm.2'; use farm.1"),
        ("mill.1.1", "no connection"),
        ("mill.a", "no connection"),
        ("mill.0", "no way back"),
        ("works.1", "no way back at bus works; use works.1.2 or"),
    ],
)
def test_a_wrong_bus_names_its_row(bus, message):
    with pytest.raises(InputError, match=f"ders.csv:7: pv: .*{message}"):
        OpenDssFeeder(VILLAGE, at(bus))


def test_a_dead_section_is_neither_judged_nor_used(tmp_path):
    path = variant(tmp_path, "Open Line.farm 1")
    assert base_flow(path)[1].voltages_pu.min() > 0.9
    with pytest.raises(InputError, match="farm is not energised"):
        OpenDssFeeder(path, at("farm.1"))


def test_a_rating_counts_only_where_the_file_states_it(tmp_path):
    path = variant(
        tmp_path,
        "New Linecode.bare nphases=1 r1=1 x1=1",
        "New Line.unrated bus1=farm.1 bus2=a.1 linecode=bare",
        "New Line.stated bus1=farm.1 bus2=b.1 linecode=bare normamps=400",
        "Transformer.works.normhkva=750",
        "CalcVoltageBases",
    )
    feeder, flow = base_flow(path)
    loading = dict(zip(feeder.layout.conductors, np.abs(flow.currents_pu), strict=True))
    assert "line.stated phase 1" in loading and "line.unrated phase 1" not in loading
    assert "transformer.substation phase 1" not in loading
    assert loading["transformer.works phase 1"] == pytest.approx(390 / 0.9 / 750, rel=0.05)
    assert loading["line.farm phase 1"] == pytest.approx(Replay(path).amps("Line.farm") / 140, 0.01)


def test_a_collapsed_flow_is_an_error_and_the_next_one_is_sound():
    feeder, before = base_flow(VILLAGE, "farm.1")
    positions = feeder.settle(IDLE, 1)
    with pytest.raises(PlanningError):
        feeder.solve(positions, IDLE + 3e7j - 3e7, 1)
    assert feeder.solve(positions, IDLE, 1).head_va == pytest.approx(before.head_va)


def test_a_capacitor_that_the_file_opens_can_be_closed(tmp_path):
    feeder, before = base_flow(variant(tmp_path, "Capacitor.mill.states=[0]"))
    positions = feeder.settle(IDLE, 1)
    assert positions.capacitors == (False, True)
    after = feeder.solve(Positions(positions.taps, (True, True)), IDLE, 1)
    assert (before.head_va - after.head_va).imag == pytest.approx(450e3, rel=0.15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "defines no circuit"),
        ("New Circuit.x\nNew Lime.y", r"bad.dss:2: OpenDSS: .*[Ll]ime"),
        ("New Circuit.x\nRedirect gone.dss", "bad.dss:2: OpenDSS: .*gone.dss"),
        ("New Circuit.x\nNew Line.y bus1=sourcebus bus2=mill", "CalcVoltageBases"),
    ],
)
def test_a_faulty_script_is_named(tmp_path, text, message):
    (tmp_path / "bad.dss").write_text(text)
    with pytest.raises(InputError, match=message):
        OpenDssFeeder(tmp_path / "bad.dss", at("mill"))


def test_a_script_leaves_no_reports_and_runs_no_shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    base_flow(variant(tmp_path, "Solve", "Show Voltages", "Export Currents", "Plot Profile"))
    with pytest.raises(InputError):
        base_flow(variant(tmp_path, "DOScmd touch made"))
    assert os.listdir(tmp_path) == ["variant.dss"] and os.getcwd() == str(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_script_saved_on_windows_is_the_same_feeder(tmp_path, encoding):
    text = "! Réseau\n" + VILLAGE.read_text()
    (tmp_path / "saved.dss").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert base_flow(tmp_path / "saved.dss")[1].head_va == base_flow(VILLAGE)[1].head_va
