"""What 60 SunSpec devices cost while nothing happens, and how soon they are ready."""

from benchmarks._report import figure, heading, target
from benchmarks._site import Site, pv
from benchmarks.load import shares_of_a_core

_COUNT, _STARTS, _SECONDS = 60, 10, 20


def run() -> None:
    heading(f"{_COUNT} SunSpec devices, idle")
    with Site(pv(_COUNT, "sunspec")) as site:
        site.simulate()
        ready_s = [site.start()]
        for _ in range(_STARTS - 1):
            site.stop()
            ready_s.append(site.start())
        site.operate(site.rated_w / 2)
        site.scada.sees(kw=site.rated_w / 2e3)
        shares = shares_of_a_core(site, [None] * _SECONDS)
        peak_mib = site.peak_mib()
        site.stop()
    figure("from the start until a client sees all online", ready_s, "s")
    figure("share of a core in each second", shares, "%")
    target(f"60 devices take at most {max(shares):.1%} of a core (under 5 %)", max(shares) < 0.05)
    target(f"60 devices take {peak_mib:.0f} MiB at the peak (under 100)", peak_mib < 100)
    target(f"60 devices are ready in at most {max(ready_s):.2f} s (under 2)", max(ready_s) < 2)
