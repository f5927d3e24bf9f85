"""The benchmarks' stopwatch and checks, on a site too small to time."""

from dataclasses import replace

import pytest

from benchmarks._report import WrongAnswer
from benchmarks._site import Site, pv
from benchmarks.sunspec import limits


def test_a_fan_out_is_timed_only_if_every_device_takes_the_right_limit(namespace):
    with Site(pv(3, "sunspec")) as site:
        site.simulate()
        site.start()
        fan_out = limits(site, count=3, rounds=2, pause_s=0)
        times = fan_out.gateway()
        assert len(times.arrived) == 2
        assert all(0 < a < w for a, w in zip(times.arrived, times.written, strict=True))
        with pytest.raises(WrongAnswer, match="3 of 4"):
            replace(fan_out, count=4).gateway()
        with pytest.raises(WrongAnswer, match="0 of 3"):
            replace(fan_out, percent_in=lambda _: 5).gateway()
