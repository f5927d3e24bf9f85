import json
import math
import random
import subprocess
import sys

import pytest

from gateway.cli import main
from tests.planning_support import (
    EXAMPLES,
    VILLAGE,
    Replay,
    buses_of,
    share_in_band,
    shared,
    variant,
)

DERS = EXAMPLES / "ders.csv"
IEEE = {13: "13Bus/IEEE13Nodeckt.dss", 37: "37Bus/ieee37.dss", 123: "123Bus/IEEE123Master.dss"}


@pytest.fixture
def plan(capfd):
    def run(feeder, ders, head_kw, *flags):
        words = ["plan", "feeder", str(feeder), str(ders), "--head-kw", str(head_kw), "--json"]
        assert main([*words, *flags]) == 0
        out, run.errors = capfd.readouterr()
        return json.loads(out)

    return run


def write_ders(folder, *rows):
    path = folder / "ders.csv"
    path.write_text("\n".join(["name,kind,bus,rated_kw,rated_kva,capacity_kwh,soc", *rows]))
    return path


def ieee_case(folder, size):
    """Single-phase PV and storage at twelve loads, together two thirds of the load."""
    path = shared(f"feeders/{IEEE[size]}")
    loads = Replay(path).loads
    buses = random.Random(size).sample([bus for _, bus, phases, *_ in loads if phases == 1], 12)
    kw = sum(load[3] for load in loads) / 3 / len(buses)
    rows = [f"pv{i},pv,{bus},{kw},{kw * 1.1},," for i, bus in enumerate(buses)]
    rows += [f"b{i},storage,{bus},{kw},{kw * 1.1},{2 * kw},0.5" for i, bus in enumerate(buses)]
    ders = write_ders(folder, *rows)
    replay = Replay(path, buses_of(ders), delta=True if size == 37 else ("610",))
    return path, ders, replay, {f"pv{i}": kw * 1e3 for i in range(len(buses))}


def assert_holds(replay, found, target_w=None):
    for step in found["steps"]:
        real = replay(step)
        assert real.head_w == pytest.approx(step["head_w"], abs=500)
        assert real.head_w == pytest.approx(target_w or real.head_w, rel=0.005)
        assert 0.95 <= real.lowest_pu <= real.highest_pu <= 1.05
        for ratio in step["taps"].values():
            position = (ratio - 1) / 0.00625
            assert position == pytest.approx(round(position)) and abs(position) < 16.001
    assert found["violated"] == []


@pytest.mark.parametrize("size", IEEE)
def test_ieee_feeders_reach_45_percent_below_their_base_case(plan, tmp_path, size):
    path, ders, replay, _ = ieee_case(tmp_path, size)
    found = plan(path, ders, 0.55 * replay.base_w / 1e3)
    assert len(found["steps"]) == 10 and found["reached"]
    assert_holds(replay, found, 0.55 * replay.base_w)


@pytest.mark.slow
@pytest.mark.parametrize("size", IEEE)
def test_ieee_voltages_hold_under_forecast_error(plan, tmp_path, size):
    path, ders, replay, solar = ieee_case(tmp_path, size)
    last = plan(path, ders, 0.55 * replay.base_w / 1e3)["steps"][-1]
    assert share_in_band(replay, last, solar, 0.118, 0.02) >= 0.95


@pytest.mark.parametrize("head_kw", [1600, 2600, 3800])
def test_the_village_reaches_its_target(plan, head_kw):
    assert_holds(Replay(VILLAGE, buses_of(DERS)), plan(VILLAGE, DERS, head_kw), head_kw * 1e3)


def test_storage_charges_before_sun_is_curtailed(plan):
    devices = {d["name"]: d["w"] for d in plan(VILLAGE, DERS, 2900)["steps"][0]["devices"]}
    assert devices["FarmRoof"] == 350e3 and devices["RidgeField"] == 300e3
    assert all(devices[name] < 0 for name in ("School", "Hill", "Mill"))


def test_an_upper_voltage_limit_binds(plan, tmp_path):
    feeder = variant(tmp_path, "Line.farm.length=20", "Line.farm.normamps=900")
    ders = write_ders(tmp_path, "big,pv,farm.1,2500,2500,,")
    found = plan(feeder, ders, 500, "--sun-error=0", "--load-error=0")
    replay = Replay(feeder, buses_of(ders))
    assert_holds(replay, found)
    assert replay(found["steps"][0]).highest_pu > 1.049
    assert not found["reached"] and "upper voltage limit at bus farm.1" in plan.errors
    assert found["steps"][0]["devices"][0]["var"] < -1e5
    assert found["flexibility"]["head_w"]["low"] == pytest.approx(
        found["steps"][0]["head_w"], rel=0.01
    )


def test_a_line_rating_binds_and_the_others_make_it_up(plan, tmp_path):
    feeder = variant(tmp_path, "Line.farm.normamps=15")
    found, replay = plan(feeder, DERS, 1600), Replay(feeder, buses_of(DERS))
    assert_holds(replay, found, 1600e3)
    assert 13 < replay.amps("Line.farm") <= 15
    assert found["binding"] == ["line rating at line.farm phase 1"]


def test_a_line_rating_keeps_the_target_out_of_reach(plan, tmp_path):
    feeder = variant(tmp_path, "Line.farm.normamps=15")
    ders = write_ders(tmp_path, "store,storage,farm.1,800,800,2000,0.5")
    found, replay = plan(feeder, ders, 2300, "--load-error=0"), Replay(feeder, buses_of(ders))
    assert_holds(replay, found)
    assert 14.8 < replay.amps("Line.farm") <= 15
    assert "out of reach" in plan.errors and "line rating at line.farm" in plan.errors


def test_margins_are_what_keeps_voltages_in_band_under_error(plan, tmp_path):
    feeder = variant(tmp_path, "Line.farm.length=12", "Line.farm.normamps=900")
    ders = write_ders(tmp_path, "pv,pv,farm.1,300,300,,", "store,storage,farm.1,1500,1500,4000,0.2")
    replay = Replay(feeder, buses_of(ders))

    def held(*flags):
        last = plan(feeder, ders, 4500, *flags)["steps"][-1]
        return share_in_band(replay, last, {"pv": 300e3}, 0.118, 0.02)

    assert held() >= 0.95
    assert held("--sun-error=0", "--load-error=0") < 0.8


def test_stored_energy_is_spread_over_the_horizon_and_named(plan, tmp_path):
    ders = write_ders(tmp_path, "store,storage,school,600,600,100,0.5")
    found = plan(VILLAGE, ders, 2500)
    given = [step["devices"][0]["w"] for step in found["steps"]]
    assert 49_990 < sum(given) / 60 <= 50_000.001
    assert given == pytest.approx([300e3] * 10, rel=0.01)
    assert found["binding"] == ["storage energy at store"]


def test_inverters_stay_within_their_ratings(plan):
    limits = {"FarmRoof": 385, "RidgeField": 330, "School": 500, "Hill": 275, "Mill": 330}
    found = plan(VILLAGE, DERS, 1100, "--low-pu=1.0", "--high-pu=1.03")
    devices = [d for step in found["steps"] for d in step["devices"] if d["name"] in limits]
    loading = [math.hypot(d["w"], d["var"]) / limits[d["name"]] / 1e3 for d in devices]
    assert 0.99 < max(loading) <= 1


def test_a_limit_that_no_plan_can_keep_is_said_plainly(plan, tmp_path):
    found = plan(variant(tmp_path, "Line.cross.normamps=10"), DERS, 1600, "--steps=2")
    assert found["violated"][-1].startswith("line rating at line.cross")
    assert found["flexibility"] is None and "do not use this plan" in plan.errors


def test_a_reduced_feeder_is_still_in_band_at_every_bus(plan, tmp_path):
    found = plan(VILLAGE, DERS, 4100, "--super-nodes=4", "--low-pu=0.975")
    assert found["reached"]
    assert found["reduction"]["super_nodes"] == 4 and found["reduction"]["error_pu"] > 0.005
    assert Replay(VILLAGE, buses_of(DERS))(found["steps"][0]).lowest_pu >= 0.975


def test_a_loop_is_no_obstacle(plan, tmp_path):
    feeder = variant(tmp_path, "New Line.tie bus1=school bus2=mill linecode=main length=3 units=km")
    assert_holds(Replay(feeder, buses_of(DERS)), plan(feeder, DERS, 1600), 1600e3)


def test_a_profile_gives_each_step_its_target_load_and_sun(tmp_path, capfd):
    profile = tmp_path / "profile.csv"
    profile.write_text(
        "time,head_kw,load,sun\n2030-08-01T12:00Z,1800,1,1\n2030-08-01T12:01Z,1200,0.6,0.2\n"
    )
    words = ["plan", "feeder", str(VILLAGE), str(DERS), "--profile", str(profile), "--json"]
    assert main([*words, "--steps=2"]) == 0
    step, replay = json.loads(capfd.readouterr().out)["steps"][1], Replay(VILLAGE, buses_of(DERS))
    assert step["devices"][0]["w"] == 70e3
    assert replay(step, [0.6] * len(replay.loads)).head_w == pytest.approx(1200e3, rel=0.005)


def test_flexibility_tells_storage_from_curtailment(plan):
    offer = plan(VILLAGE, DERS, 2000, "--steps=1", "--low-pu=0.9")["flexibility"]
    assert (offer["discharge_wh"], offer["charge_wh"]) == pytest.approx((1210e3, 790e3))
    assert offer["uncurtailed_w"] - offer["head_w"]["low"] == pytest.approx(2000e3, rel=0.03)
    # 1,000 kW of sun, and the losses of bringing that in instead.
    assert offer["head_w"]["high"] - offer["uncurtailed_w"] == pytest.approx(1050e3, rel=0.02)


def test_the_plan_reads_as_text(capfd):
    assert main(["plan", "feeder", str(VILLAGE), str(DERS), "--head-kw=1600", "--steps=1"]) == 0
    text = capfd.readouterr().out
    assert "1600.0" in text and "FarmRoof" in text and "tap reg1" in text


def test_without_the_extra_it_says_which_is_missing(monkeypatch, capfd):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    assert main(["plan", "feeder", str(VILLAGE), str(DERS), "--head-kw=1"]) == 2
    assert "der-gateway[feeder]" in capfd.readouterr().err


def test_the_command_line_loads_no_solver_until_it_plans():
    code = (
        "import sys, gateway.cli, gateway.commands.plan, hil.studies.market, hil.studies.hierarchy;"
        "sys.exit(bool({'cvxpy', 'scipy', 'opendssdirect', 'highspy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
