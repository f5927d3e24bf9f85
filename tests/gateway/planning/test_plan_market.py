import json

import numpy as np
import pytest

from gateway.cli import main
from gateway.planning.inputs import Profile, read_prices
from models.faults import InputError
from tests.planning_support import EXAMPLES, shared

FEEDERS = str(EXAMPLES / "feeders.csv")
EXAMPLE = [
    *("plan", "market", str(EXAMPLES / "prices.csv"), FEEDERS),
    *("--profile", str(EXAMPLES / "profile.csv"), "--lines-file", str(EXAMPLES / "lines.csv")),
]


def plan(capfd, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capfd.readouterr().out)


def test_the_example_plans_from_its_last_real_time_price(capfd):
    market = plan(capfd, *EXAMPLE, "--kv=34.5")
    shaved = plan(capfd, *EXAMPLE, "--kv=34.5", "--peak-charge=10000")
    assert market["periods"][0]["start"] == "2030-08-02T15:00:00+00:00"
    assert 1 < market["import_w"] / sum(s["head_w"] for s in market["schedules"]) < 1.02  # losses
    peaks = [max(period["import_w"] for period in p["periods"]) for p in (shaved, market)]
    assert peaks[0] < peaks[1] - 2e5
    assert main([*EXAMPLE, "--kv=34.5"]) == 0 and "Harbour" in capfd.readouterr().out


def test_nyiso_files_at_a_local_time(capfd):
    words = ["plan", "market", str(shared("nyiso")), FEEDERS, "--zone=WEST"]
    found = plan(capfd, *words, "--at=2019-05-30T16:00")
    assert found["periods"][0]["start"] == "2019-05-30T16:00:00-04:00"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "kv: the lines need it"),
        (["--kv=34.5", "--scenarios=0"], "scenarios: 0 is out of range"),
        (["--kv=34.5", "--at=2020-01-01"], "no energy price is known"),
        (["--kv=0.4"], "does not converge"),
        (["--kv=34.5", "--zone=WEST"], "not named as a NYISO report"),
    ],
)
def test_mistakes_exit_2(capfd, flags, message):
    assert main([*EXAMPLE, *flags]) == 2
    assert message in capfd.readouterr().err


def test_hourly_prices_beside_faster_ones_hold_for_their_hour(tmp_path):
    rows = ["00:00Z,30,10", "00:30Z,,20", "01:00Z,40,50", "01:30Z,,"]
    text = "time,Day ahead,Real time\n" + "".join(f"1970-01-02T{row}\n" for row in rows)
    (tmp_path / "prices.csv").write_text(text)
    prices, starts = read_prices(str(tmp_path / "prices.csv"), "", "", []), 1800 * np.arange(48, 52)
    assert prices.day_ahead.mean(starts, 1800).tolist() == [30, 30, 40, 40]
    assert prices.real_time.mean(starts, 1800) == pytest.approx([10, 20, 50, np.nan], nan_ok=True)


def test_a_typical_day_repeats_but_a_target_does_not(tmp_path):
    path = tmp_path / "profile.csv"
    path.write_text("time,load,head_kw\n1970-01-02T00:00Z,0.5,100\n1970-01-02T12:00Z,0.9,200\n")
    profile = Profile(str(path), "", [])
    assert profile.factors("load", [0, 86400 * 9.6, 86400 * 2]) == (0.5, 0.9, 0.5)
    assert profile.head_w([86400 * 1.9, 86400 * 2.1]) == (2e5, 2e5)
    with pytest.raises(InputError, match="no head_kw for 1970-01-03"):
        profile.head_w([86400 * 2.1])
