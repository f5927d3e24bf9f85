import json
import sys

import pytest
from pytest import approx

from gateway.cli import main
from tests.system.rig import cli


def study(name, out, *options):
    finished = cli("study", name, "--out", out, *options)
    assert finished.returncode == 0, finished.stderr
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    return json.loads((out / "result.json").read_text())


def test_load_shedding_tracks_every_step_with_the_published_switching(tmp_path):
    result = study("load-shedding", tmp_path)
    steps = result["steps"]
    assert result["steps_tracked"] == 15
    assert [steps[i]["on"] for i in (6, 9, 11, 14)] == [["D2", "D3"], ["D1", "D3"], ["D2"], ["D1"]]
    assert (steps[6]["C1_pu"], steps[6]["reported_w"]) == approx((0.41538, -180e3), rel=1e-3)


def test_var_support_tracks_every_step_and_holds_the_voltage(tmp_path):
    result = study("var-support", tmp_path)
    last = result["steps"][-1]
    assert (result["steps_tracked"], result["steps"][6]["on"]) == (15, ["D1", "D2"])
    # 0.8157 solves V^4 + (2 Q X - 1) V^2 + |Z|^2 Q^2 = 0 for Q = 1.5.
    assert (last["volts_with_pu"], last["volts_without_pu"]) == approx((1, 0.8157), abs=1e-3)


@pytest.mark.slow
def test_auto_switches_at_most_half_as_often_as_wq_and_tracks_no_worse(tmp_path):
    methods = study("methods", tmp_path, "--method", "auto", "--method", "wq", "--seed", 2)[
        "methods"
    ]
    assert 0 < methods["auto"]["switchings"] <= methods["wq"]["switchings"] / 2
    assert methods["auto"]["rmse_w"] <= methods["wq"]["rmse_w"]


@pytest.mark.slow
def test_a_scheduled_command_relieves_the_overload(tmp_path):
    result = study("overload", tmp_path, "--seed", 2)
    assert result["without_command"]["overload_minutes"] > 60
    assert result["with_command"]["overload_minutes"] == 0


def test_without_its_extra_a_study_says_which_is_missing(tmp_path, monkeypatch, capfd):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["study", "overload", "--out", str(tmp_path)]) == 2
    assert "der-gateway[studies]" in capfd.readouterr().err
