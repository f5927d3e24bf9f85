"""What 1,000 SunSpec devices cost at a 1 s cycle."""

import statistics
import time
from collections.abc import Iterable

from benchmarks._report import check, figure, heading, target
from benchmarks._site import Site, percentages, pv

_COUNT, _SECONDS = 1000, 65  # ratings are read again once a minute


def run() -> None:
    heading(f"Share of a core in each second, {_COUNT:,} SunSpec devices")
    with Site(pv(_COUNT, "sunspec")) as site:
        site.simulate()
        ready_s = site.start()
        site.operate(site.rated_w / 2)
        figure("with a standing set-point", shares_of_a_core(site, [None] * _SECONDS), "%")
        shares = shares_of_a_core(site, percentages(_SECONDS))
        figure("with a new one for every device each second", shares, "%")
        peak_mib, late = site.peak_mib(), site.stop()
    mean, worst = statistics.mean(shares), max(shares)
    target(f"1,000 devices take {mean:.0%} of a core over the minute (under 50 %)", mean < 0.5)
    target(f"they take {worst:.0%} in their worst second", worst < 0.5, required=False)
    target(f"1,000 devices take {peak_mib:.0f} MiB at the peak (under 200)", peak_mib < 200)
    target(f"1,000 devices make {late} cycles late (none)", not late)
    print(f"  all were online {ready_s:.2f} s after the start")


def shares_of_a_core(site: Site, set_points: Iterable[int | None]) -> list[float]:
    """One second for each set-point in percent, or `None`. The total must then be right."""
    shares, due = [], time.monotonic()
    for percent in set_points:
        used_s, due = site.processor_s(), due + 1
        if percent is not None:
            site.operate(percent / 100 * site.rated_w)
        time.sleep(max(due - time.monotonic(), 0))
        shares.append(site.processor_s() - used_s)
    if percent is not None:
        site.scada.sees(kw=percent * site.rated_w / 1e5, within=site.rated_w / 1e6)
    check(site.scada.state("DRCS1.NumOnl") == site.scada.state("DRCS1.NumDER"), "some are offline")
    return shares
