from argparse import Namespace

import pytest

from hil.studies import congestion, disturbance

pytestmark = pytest.mark.slow


def test_control_cuts_the_error_to_a_third_and_keeps_every_tank_in_its_band(tmp_path):
    result = disturbance.run(tmp_path, Namespace(seed=0))
    assert result["with_control"]["rmse_w"] <= result["without_control"]["rmse_w"] / 3
    assert result["with_control"]["comfort_violations"] == 0
    assert len((tmp_path / "disturbance.csv").read_text().splitlines()) == 181


def test_the_offsets_hold_every_mean_at_the_rating(tmp_path):
    result = congestion.run(tmp_path, Namespace(seed=0, seeds=3))
    assert result["controlled"] == result["seeds"]["0"]["controlled"]
    for scenarios in result["seeds"].values():
        worst = {name: max(s["mean"] for s in each.values()) for name, each in scenarios.items()}
        assert worst["price"] >= 1.1
        assert max(worst["flat"], worst["controlled"]) <= 1.02
