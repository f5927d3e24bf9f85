from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import opendssdirect
import pytest

from algorithms.market import MarketPlanner, MeshedNetwork, Scenarios, scenarios
from hil.studies._system import synthetic_prices
from models.device import Span
from models.feeder import PlanningError
from models.market import (
    Bank,
    Grid,
    Line,
    MarketFeeder,
    Outlook,
    Position,
    Prices,
    PriceSeries,
)
from models.planning import MarketOptions

HOURLY = MarketOptions(slot_s=3600, response_s=3600, reserve_s=7200, wear_cost=0.01)
ONE_BANK = Grid((Bank("B"),))
FEEDER = MarketFeeder("F", "B", 5e6, 0, 2e6, 2.5e6, Span(-1e6, 1e6), 1e6, 2e6)
MESH = Grid(
    (Bank("A"), Bank("B")),
    (Line("grid", "A", 2 + 6j), Line("B", "grid", 4 + 9j), Line("A", "J", 1j), Line("J", "B", 2)),
    volts=34.5e3,
    source_pu=1.02,
)


def plan(energy, feeders=(FEEDER,), grid=ONE_BANK, reserve=0, load=1, sun=0, at=None, **options):
    energy = np.atleast_2d(np.array(energy, dtype=float))
    ones = np.ones(energy.shape[1])
    return MarketPlanner(grid, replace(HOURLY, **options)).plan(
        feeders,
        Outlook(0, ones * load, ones * sun),
        Scenarios(energy, np.zeros_like(energy) + reserve),
        at or Position(),
    )


def storage_mw(found):
    return pytest.approx([period.storage_w / 1e6 for period in found.periods], abs=1e-6)


def test_it_buys_low_sells_high_and_ends_as_it_began():
    found = plan([10, 50, 60, 20])
    assert storage_mw(found) == [-1, 1, 1, -1]
    assert found.schedules[0].head_w == found.import_w == 6e6


def test_the_first_slot_is_one_decision_for_all_scenarios():
    assert plan([[30, 10], [30, 60]]).schedules[0].storage_w == -1e6
    assert plan([[30, 10], [30, 40]]).schedules[0].storage_w == 1e6


@pytest.mark.parametrize(("price", "curtailed"), [(-19, 0), (-21, 2e6)])
def test_sun_is_curtailed_once_the_price_outweighs_its_cost(price, curtailed):
    assert plan([price], sun=1).schedules[0].curtailed_w == curtailed


def test_peak_shaving_flattens_the_import_but_not_below_the_peak_already_paid():
    def imports(**more):
        found = plan([50, 10, 50], load=[0.9, 1.2, 0.9], **more)
        return pytest.approx([period.import_w / 1e6 for period in found.periods])

    assert imports(peak_charge=1e4) == [5, 5, 5]
    assert plan([50, 10, 50], load=[0.9, 1.2, 0.9]).periods[1].import_w == pytest.approx(7e6)
    paid = plan([50, 10, 50], load=[0.9, 1.2, 0.9], peak_charge=1e4, at=Position(peak_w=6.5e6))
    assert paid.periods[1].import_w == pytest.approx(6.5e6)


def test_reserve_is_offered_only_as_far_as_energy_can_back_it():
    small = replace(FEEDER, capacity_wh=1.5e6)
    found = plan([30] * 4, [small], reserve=[20, 0, 0, 0])
    assert found.reserve_offer_w == pytest.approx(0.75e6)  # for two hours
    assert found.periods[0].energy_wh == pytest.approx(1.5e6)


def test_reserve_that_was_sold_is_held_through_a_price_spike():
    found = plan([900, 10, 10], at=Position(offers_w=(0.4e6,)))
    assert found.reserve_held_w == 0.4e6
    assert found.schedules[0].storage_w == pytest.approx(0.6e6)


def test_a_bank_rating_limits_charging():
    found = plan([10, 50], [replace(FEEDER, load_var=3e6)], Grid((Bank("B", 6.2e6),)))
    assert abs(complex(found.schedules[0].head_w, 3e6)) == pytest.approx(6.19e6, abs=0.01e6)
    assert found.binding == ("rating of bank B",) and not found.violated


def test_a_bank_that_cannot_be_relieved_is_reported():
    assert plan([10, 50], grid=Grid((Bank("B", 3e6),))).violated == ("rating of bank B",)


def test_a_banks_feeders_share_within_their_own_limits():
    nearly_empty = replace(FEEDER, name="G", energy_wh=0.2e6)
    found = plan([90, 10, 10], [FEEDER, nearly_empty])
    assert [s.storage_w for s in found.schedules] == pytest.approx([1e6, 0.2e6])


def in_opendss(grid, drawn_va):
    dss = opendssdirect.NewContext()
    kv = grid.volts / 1e3
    script = [f"New Circuit.c bus1=grid basekv={kv} pu={grid.source_pu} MVAsc3=1e9 MVAsc1=1e9"]
    script += [
        f"New Line.l{i} bus1={x.one} bus2={x.other} r1={x.ohms.real} x1={x.ohms.imag} c1=0 c0=0"
        for i, x in enumerate(grid.lines)
    ]
    script += [
        f"New Load.{b.name} bus1={b.name} kv={kv} kw={va.real / 1e3} kvar={va.imag / 1e3} vminpu=.6"
        for b, va in zip(grid.banks, drawn_va, strict=True)
    ]
    for command in (*script, f"Set VoltageBases=[{kv}] Tolerance=1e-9", "CalcV", "Solve"):
        dss.Text.Command(command)
    dss.Circuit.SetActiveElement("Line.l0")
    first_line_va = dss.CktElement.CurrentsMagAng()[0] * grid.volts * 3**0.5
    return -1e3 * dss.Circuit.TotalPower()[0], min(dss.Circuit.AllBusMagPu()), first_line_va


def test_the_meshed_flow_agrees_with_opendss():
    drawn = np.array([9 + 3j, 7 + 2j])
    flows = MeshedNetwork(MESH).solve(drawn[:, None])
    head_w, lowest, _ = in_opendss(MESH, drawn * 1e6)
    assert flows.import_mw[0] * 1e6 == pytest.approx(head_w, rel=1e-5)
    assert np.abs(flows.volts).min() == pytest.approx(lowest, abs=1e-5)


@pytest.mark.parametrize("limit", ["lower voltage limit at B", "rating of line grid to A"])
def test_network_limits_bind_exactly_in_the_ac_flow(limit):
    rated = replace(MESH.lines[0], rated_va=10e6 if "line" in limit else np.inf)
    grid = replace(MESH, lines=(rated, *MESH.lines[1:]))
    big = replace(FEEDER, storage_w=Span(-3e7, 3e7), capacity_wh=6e7)
    found = plan(
        [10, 500, 500, 500],
        [replace(big, name="E", bank="A", storage_w=Span()), big],
        grid,
        sun=0.5,
    )
    drawn = [complex(s.head_w, -s.var) for s in found.schedules]
    head_w, lowest, line_va = in_opendss(grid, drawn)
    assert found.binding == (limit,) and found.import_w == pytest.approx(head_w, rel=1e-5)
    assert 9.95e6 < line_va <= 10e6 if "line" in limit else 0.95 <= lowest < 0.952


def test_scenarios_use_no_price_from_the_future():
    prices = synthetic_prices(1)
    now = prices.real_time.starts[2 * 288 + 100]  # in the morning, before tomorrow's auction

    def spoilt(series, after):
        return replace(series, values=np.where(series.ends > after, 1e6, series.values))

    other = replace(
        prices,
        real_time=spoilt(prices.real_time, now),
        reserve=spoilt(prices.reserve, now),
        day_ahead=spoilt(prices.day_ahead, prices.real_time.starts[3 * 288]),
    )
    one, two = (scenarios(p, now, 288, 300, 4) for p in (prices, other))
    assert one.energy.shape == (4, 288) and len(np.unique(one.energy[:, 50])) == 4
    assert (one.energy == two.energy).all() and (one.reserve == two.reserve).all()
    assert one.energy[:, 0] == pytest.approx(prices.real_time.values[2 * 288 + 99], abs=2)


def test_an_earlier_day_is_matched_by_the_clock_across_its_change():
    zone = ZoneInfo("America/New_York")
    saturday = datetime(2019, 11, 2, tzinfo=zone).timestamp()
    hours = PriceSeries.of((saturday + h * 3600, saturday + (h + 1) * 3600, h) for h in range(24))
    sunday_noon = datetime(2019, 11, 3, 12, tzinfo=zone).timestamp()
    found = scenarios(Prices(hours, zone=zone), sunday_noon, 2, 3600, 4)
    assert found.energy.tolist() == [[12, 13]]


def test_prices_that_are_too_old_are_an_error():
    prices = synthetic_prices(1)
    with pytest.raises(PlanningError, match="no energy price"):
        scenarios(prices, prices.real_time.ends[-1] + 30 * 86400, 12, 300, 4)
