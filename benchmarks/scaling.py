"""Ten times the devices: at most twelve times the time and memory."""

from benchmarks._report import figure, heading, target
from benchmarks._site import Site, percentages, pv
from benchmarks.load import shares_of_a_core
from benchmarks.split import Plant
from benchmarks.sunspec import limits


def run() -> None:
    small, large = _costs(100), _costs(1000)
    heading("A whole cycle's decision")
    for costs, count in ((small, 1000), (large, 10_000)):
        costs["time to decide"] = figure(f"{count:,} devices", Plant(count).time_cycles())
    for name, cost in large.items():
        times = cost / small[name]
        target(f"ten times the devices take {times:.1f} times the {name} (at most 12)", times <= 12)


def _costs(count: int) -> dict[str, float]:
    heading(f"{count:,} SunSpec devices")
    with Site(pv(count, "sunspec")) as site:
        site.simulate()
        ready_s = site.start()
        shares = shares_of_a_core(site, percentages(15))
        site.operate(0)  # unlike the set-point that follows
        seconds = limits(site, count, 100, 0.1).gateway().arrived
        peak_mib = site.peak_mib()
        site.stop()
    print(f"  ready in {ready_s:.2f} s, and {peak_mib:.0f} MiB at the peak")
    return {
        "time to the last write": figure("operate to the last write", seconds),
        "processor time": figure("share of a core, with a set-point a second", shares, "%"),
        "time to be ready": ready_s,
        "memory": peak_mib,
    }
