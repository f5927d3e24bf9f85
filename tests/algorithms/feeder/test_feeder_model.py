from dataclasses import replace

import numpy as np
import pytest

from adapters.opendss import OpenDssFeeder
from algorithms.feeder import Equipment, FeederPlanner
from algorithms.feeder._chance import safety_factor, sun_error
from algorithms.feeder._reduction import reduce
from algorithms.feeder._sensitivity import Linearisation
from models.device import Span
from models.feeder import Forecast, Probe, Resource
from models.planning import FeederOptions
from scl.ders import read_ders
from tests.planning_support import EXAMPLES, VILLAGE, variant

RESOURCES = read_ders(EXAMPLES / "ders.csv", [])


def planner_of(resources=RESOURCES, path=VILLAGE):
    return FeederPlanner(OpenDssFeeder(path, resources), resources, FeederOptions())


@pytest.mark.parametrize("index", range(len(RESOURCES)))
@pytest.mark.parametrize("nudge", [1e3, 1e3j])
def test_the_linear_model_has_the_slopes_of_the_full_flow(index, nudge):
    feeder, va = OpenDssFeeder(VILLAGE, RESOURCES), np.full(len(RESOURCES), 8e4 + 2e4j)
    positions, change = feeder.settle(va, 1), np.eye(len(va))[index] * nudge
    before, after = (feeder.solve(positions, x, 1) for x in (va, va + change))
    model = Linearisation(feeder.layout, feeder.network(positions), before, va, 1)

    def predicted(gradient):
        return gradient.per_w @ change.real + gradient.per_var @ change.imag

    voltages = predicted(model.voltages(np.arange(len(before.voltages_pu))))
    real, imaginary = map(predicted, model.currents(np.arange(len(before.currents_pu))))
    assert voltages == pytest.approx(after.voltages_pu - before.voltages_pu, abs=1e-6)
    assert real + 1j * imaginary == pytest.approx(after.currents_pu - before.currents_pu, abs=5e-6)
    if nudge.real:
        head = (after.head_va - before.head_va).real
        assert model.head_per_w() @ change == pytest.approx(head, rel=3e-3)


def test_super_nodes_keep_phases_apart_and_measure_their_error():
    probes = [Probe("a", "1"), Probe("a", "2"), Probe("b", "1"), Probe("c", "1"), Probe("d", "3")]
    samples = np.array([[1.0, 1.0], [0.96, 0.9], [0.998, 0.997], [0.96, 0.9], [1.0, 1.0]])
    reduction = reduce(probes, samples, 3)
    assert reduction.kept[reduction.stands_for].tolist() == [0, 1, 0, 3, 4]
    assert reduction.error_pu == pytest.approx(0.003)
    lowest, highest = reduction.extremes(samples)
    assert lowest[0].tolist() == [0.998, 0.997] and highest[0].tolist() == [1, 1]


def test_the_error_model_has_the_papers_values():
    assert sun_error(0.15, np.array([1200, 3600])) == pytest.approx([0.15, 0.20])
    assert safety_factor(0.05) == pytest.approx(2.711, abs=1e-3)


def test_a_virtual_battery_counts_from_its_baseline_and_leaks():
    heaters = Resource(
        "heaters", "school", False, Span(-9e5, 0), 9e5, 0, 2e4, Span(-2e4, 2e4), 1e-3, -5e5
    )
    plan, energy = planner_of([heaters]).plan([heaters], Forecast.steady(2e6)), 2e4
    for step in plan.steps:
        energy = energy * np.exp(-0.06) - (step.w[0] + 5e5) / 60
        assert energy >= -2e4 - 1e-6 and step.w[0] <= 0 and step.var == (0,)
    assert energy == pytest.approx(-2e4, abs=30)


def test_taps_do_not_hunt_and_stay_when_held():
    planner = planner_of()
    _, first, *later = (planner.plan(RESOURCES, Forecast.steady(1.6e6)) for _ in range(5))
    assert {plan.positions for plan in later} == {first.positions}
    heavy = Forecast.steady(4.8e6, load=1.4)
    assert planner.plan(RESOURCES, heavy, Equipment.HELD).positions == first.positions
    assert sum(planner.plan(RESOURCES, heavy).positions.taps) > sum(first.positions.taps)


def test_a_capacitor_is_opened_where_it_lifts_the_voltage_out_of_band(tmp_path):
    path = variant(tmp_path, "New Capacitor.far bus1=farm.1 phases=1 kv=7.2 kvar=1200")
    few = RESOURCES[3:4]
    plan = planner_of(few, path).plan(few, Forecast.steady(3e6, steps=1))
    assert plan.capacitors["far"] is False and not plan.violated


def test_inverters_give_the_var_that_the_market_layer_asks():
    plan = planner_of().plan(RESOURCES, replace(Forecast.steady(2e6, steps=2), var=3e5))
    assert sum(plan.steps[0].var) == pytest.approx(3e5, rel=0.01) and plan.reached
