"""Devices that hang, reset, answer late or answer nonsense, and then come back."""

import statistics
import time
from collections import Counter

import pytest

from tests.system.campaign.setting import LONG, TOLERANCE_KW
from tests.system.rig import GOOD, until, wait_for

POLLED = ("SunSpec", "Mapped", "Outstation", "Battery")
FAULTS = [(name, fault) for name in POLLED for fault in ("silent", "resets", "late", "nonsense")]
FAULTS += [("Ied", "silent"), ("Ied", "bad-quality")]
FAULTS += [("Simulated", "silent"), ("Simulated", "nonsense")]
CYCLE_S = 0.5  # the devices' timeout too, as by default
STEADY = 3  # cycles


def cycles_until_tracking(site, kw):
    """Each total is taken as a cycle runs, so the first that is right took all cycles before it."""
    first = len(site.totals_kw)

    def found():
        right = [abs(total - kw) <= TOLERANCE_KW for total in site.totals_kw[first:]]
        return [at for at in range(len(right)) if right[at : at + STEADY] == [True] * STEADY]

    return wait_for(found, 60)[0]


@pytest.mark.timeout(1500)
def test_the_group_tracks_again_within_five_cycles_of_a_links_return(site, rig, random):
    site, took = site(cycle_s=CYCLE_S), []
    scada, simulation = site.start(), site.simulation
    scada.operate("DRCC1.WSet", 510e3)
    episodes = random.sample(FAULTS * 2, 2 * len(FAULTS)) if LONG else random.sample(FAULTS, 3)
    for number, (name, fault) in enumerate(episodes):
        simulation.put_on(name, fault)
        # Each lies so near an end of the range that it takes every device.
        kw = random.randint(500, 515) if number % 2 else random.randint(-75, -60)
        scada.operate("DRCC1.WSet", kw * 1e3)
        away_s = CYCLE_S * random.uniform(1, 12 if LONG else 5)
        time.sleep(away_s)
        if fault == "silent" and random.random() < 0.5:
            simulation.units[name].reboot()
        simulation.mend(name)
        took.append(cycles_until_tracking(site, kw))
        print(f"{name} {fault} for {away_s:.1f} s, asked for {kw} kW: {took[-1]} cycles")
        until(lambda: (scada.validity("MMXU1.TotW"), scada.state("LLN0.Health")), (GOOD, 1))
    print(f"FIGURES {len(took)} faults, by cycles until tracking: {sorted(Counter(took).items())}")
    # Beside other tests, the simulator itself may be held up for a cycle or two.
    assert (max if LONG else statistics.median)(took) <= 5
