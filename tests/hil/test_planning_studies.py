import argparse

import pytest

from hil.studies import hierarchy, market
from models.faults import InputError
from tests.planning_support import shared


def run(study, out, *words):
    parser = argparse.ArgumentParser()
    study.configure(parser)
    return study.run(out, parser.parse_args(words))


def assert_modes_differ_as_they_should(result):
    baseline, traded, shaved = (result[mode] for mode in ("baseline", "market", "peak_shaving"))
    assert (result["system"], result["banks"], result["feeders"]) == ("synthetic", 79, 212)
    assert traded["energy_cost"] < baseline["energy_cost"]
    assert shaved["peak_mw"] < min(baseline["peak_mw"], traded["peak_mw"])
    assert traded["stored_change_mwh"] > -1e-3  # the saving is not had by emptying the batteries
    assert traded["slots_over_a_limit"] == shaved["slots_over_a_limit"] == 0


def test_market_by_the_hour(tmp_path):
    assert_modes_differ_as_they_should(run(market, tmp_path, "--slot-minutes=60"))
    assert len((tmp_path / "market.csv").read_text().splitlines()) == 25


@pytest.mark.slow
def test_market_on_published_prices(tmp_path):
    result = run(market, tmp_path, "--prices", str(shared("nyiso")), "--zone=CAPITL")
    assert_modes_differ_as_they_should(result)


def test_market_needs_a_whole_day(tmp_path):
    with pytest.raises(InputError, match="2031-01-01 lacks"):
        run(market, tmp_path, "--day=2031-01-01")


@pytest.mark.slow
def test_hierarchy(tmp_path):
    result = run(hierarchy, tmp_path, "--minutes=15")
    with_, without = (result[f"{x}_virtual_batteries"] for x in ("with", "without"))
    assert len(with_["feeders"]) == 3 and 0 < with_["rmse_w"] < 0.05 * with_["mean_head_w"]
    assert with_["minutes_in_band"] >= 0.95 and with_["comfort_violations"] == 0
    assert with_["curtailed_wh"] < without["curtailed_wh"]
    assert with_["mean_head_w"] < without["mean_head_w"]
