"""The feeder and market layers in the real process, each with its worker."""

import os
import signal
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest
from pytest import approx

from gateway.resources import check_needs
from models.faults import InputError
from tests.planning_support import VILLAGE, Replay
from tests.system.rig import Rig, until, wait_for

OK, WARNING = 1, 2
PATIENCE_S = 120  # for a worker to load its solvers on a busy machine
DEVICES = """group,name,kind,address,rated_kw,rated_kvar,capacity_kwh
Plant,Roof,pv,127.0.0.1:{0},300,100,
Plant,Store,storage,127.0.0.1:{1},400,100,800
Yard,Shed,storage,127.0.0.1:{2},200,,400
"""
GROUPS = '<dg:FeederGroup group="Plant" bus="mill"/><dg:FeederGroup group="Yard" bus="hill.1"/>'
BUSES = {"Plant": "mill", "Yard": "hill.1"}


def feeder_layer(settings, groups=GROUPS):
    start = f'<dg:FeederLayer name="Village" feeder_file="{VILLAGE}" period_s="1" {settings}>'
    return f"{start}{groups}</dg:FeederLayer>"


def market_layer(members):
    start = '<dg:MarketLayer prices_file="prices.csv" period_s="1" deadline_s="60" horizon_h="6">'
    return f"{start}{members}</dg:MarketLayer>"


def describe(rig, *layers, devices=DEVICES):
    rig.describe(devices)
    return rig.edit('cycle_s="0.2"/>', f'cycle_s="0.2">{"".join(layers)}</dg:Gateway>')


def write_prices(rig, now, later):
    """`now` holds for the next half hour at least."""
    start = time.time() // 1800 * 1800
    rows = [
        f"{datetime.fromtimestamp(start + 1800 * n, UTC).isoformat()},{now if n < 2 else later}"
        for n in range(-48, 48)
    ]
    (rig.folder / "new.csv").write_text("\n".join(["time,price", *rows]))
    (rig.folder / "new.csv").replace(rig.folder / "prices.csv")


def head_kw(rig, replay):
    """What the village draws, on its own regulators, with what the devices really give."""
    w, var = rig.outputs(), rig.outputs("var")
    devices = [
        {"name": "Plant", "w": 1e3 * (w[0] + w[1]), "var": 1e3 * (var[0] + var[1])},
        {"name": "Yard", "w": 1e3 * w[2], "var": 0},
    ]
    replay.dss.Text.Command("Set ControlMode=Static")
    return replay({"devices": devices, "taps": {}, "capacitors": {}}).head_w / 1e3


def workers(rig):
    tasks = Path(f"/proc/{rig.gateway.popen.pid}/task").glob("*/children")
    return [int(pid) for task in tasks for pid in task.read_text().split()]


def gives(rig, *kw):
    until(rig.outputs, approx(list(kw), abs=2), PATIENCE_S)


def test_the_feeder_layer_holds_the_head_and_works_around_an_operator(rig):
    describe(rig, feeder_layer('head_kw="2500" deadline_s="60"')).simulate().start()
    scada, yard, replay = rig.scada(), rig.scada("GWYard"), Replay(VILLAGE, BUSES)
    until(lambda: head_kw(rig, replay), approx(2500, rel=0.005), PATIENCE_S)
    until(lambda: scada.state("LLN0.Health"), OK)
    assert rig.outputs()[0] == approx(300, abs=1) and "(optimiser): accepted" in rig.gateway.log

    yard.operate("DRCC1.WSet", -100e3)
    until(lambda: (rig.outputs()[2], head_kw(rig, replay)), approx((-100, 2500), rel=0.005))

    (worker,) = workers(rig)
    assert rig.gateway.stop() == 0
    assert not Path(f"/proc/{worker}").exists()

    text = rig.scd.read_text()
    rig.edit(text[text.index("<dg:FeederLayer") : text.index("</dg:Gateway>")], "").start()
    gives(rig, 300, 0, -100)  # the layer's set-point left with it


@pytest.mark.slow
def test_a_late_or_dead_worker_leaves_the_plan_standing_and_the_cycle_running(rig):
    describe(rig, feeder_layer('head_kw="2500" deadline_s="5"')).simulate().start()
    scada, yard, replay = rig.scada(), rig.scada("GWYard"), Replay(VILLAGE, BUSES)
    until(lambda: head_kw(rig, replay), approx(2500, rel=0.005), PATIENCE_S)
    until(lambda: scada.state("LLN0.Health"), OK, PATIENCE_S)
    standing = rig.outputs()

    os.kill(*workers(rig), signal.SIGSTOP)
    yard.operate("DRCC1.OutWSet", standing[2] * 1e3)  # confirmed while the solve hangs
    until(lambda: scada.state("LLN0.Health"), WARNING)
    assert "the solve was late" in rig.gateway.log and rig.outputs() == approx(standing, abs=3)
    until(lambda: scada.state("LLN0.Health"), OK, PATIENCE_S)

    os.kill(*workers(rig), signal.SIGKILL)
    wait_for(lambda: "its worker ended with status -9" in rig.gateway.log)
    until(lambda: scada.state("LLN0.Health"), WARNING)
    until(lambda: scada.state("LLN0.Health"), OK, PATIENCE_S)


@pytest.mark.slow
def test_a_plan_that_breaks_a_limit_is_not_used(rig):
    layer = feeder_layer('head_kw="2500" deadline_s="60" low_pu="1.04" steps="1"')
    describe(rig, layer).simulate().start()
    wait_for(lambda: "no plan keeps the" in rig.gateway.log, PATIENCE_S)
    assert rig.scada().state("LLN0.Health") == WARNING
    assert rig.writes() == 0


@pytest.mark.slow
def test_the_models_load_follows_the_head_meter(rig):
    layer = feeder_layer('head_kw="1800" meter="Head" deadline_s="60"')
    describe(rig, layer, devices=DEVICES + "Yard,Head,meter,127.0.0.1:{3},,,\n").simulate()
    rig.simulation.plant.other_load = 2.4e6 + 0j  # the file has 3 MW
    rig.start()
    until(lambda: rig.outputs()[3], approx(-1800, abs=9), PATIENCE_S)


@pytest.mark.slow
def test_the_market_layer_follows_its_prices_and_outlasts_a_bad_file(rig):
    write_prices(rig, 200, 20)
    members = '<dg:MarketMember group="Plant"/><dg:MarketMember group="Yard" bank_kva="150"/>'
    describe(rig, market_layer(members)).simulate().start()
    scada = rig.scada()
    gives(rig, 300, 400, 149.8)
    write_prices(rig, -100, 50)
    gives(rig, 0, -400, -149.8)
    until(lambda: scada.state("LLN0.Health"), OK)

    (rig.folder / "prices.csv").write_text("time,price\n2020-01-01T00:00Z,500\n")
    until(lambda: scada.state("LLN0.Health"), WARNING)
    wait_for(lambda: "no price for the last two hours" in rig.gateway.log)
    gives(rig, 0, -400, -149.8)


@pytest.mark.slow
def test_the_market_layer_sets_the_feeder_layers_target(rig):
    write_prices(rig, 200, 20)
    market = market_layer('<dg:MarketMember feeder_layer="Village"/>')
    describe(rig, feeder_layer('deadline_s="60"'), market).simulate().start()
    until(rig.outputs, approx([300, 400, 200], abs=15), PATIENCE_S)
    write_prices(rig, 10, 200)
    # The voltage at the hill keeps the batteries from their full 600 kW. The market layer is told,
    # and does not ask for an import that only curtailing could give.
    wait_for(lambda: rig.outputs()[0] > 295 and -580 < sum(rig.outputs()[1:]) < -300, PATIENCE_S)


@pytest.mark.slow
def test_the_market_layer_commands_a_child_gateway(rig):
    (rig.folder / "child").mkdir()
    with Rig(rig.folder / "child") as child:
        child.up("\n".join(DEVICES.splitlines()[:3]))
        devices = f"name,kind,protocol,address,rated_kw\nFar,gateway,mms,127.0.0.1:{child.port},700"
        write_prices(rig, 10, 200)
        describe(rig, market_layer('<dg:MarketMember group="Plant"/>'), devices=devices).start()
        gives(child, 300, -400)
        write_prices(rig, 200, 20)
        gives(child, 300, 400)


def test_only_a_site_with_a_layer_needs_the_extra(rig, monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    check_needs(rig.describe(DEVICES).site, goose=False, hil=False)
    with pytest.raises(InputError, match=r"site.scd: .*der-gateway\[feeder\]"):
        check_needs(describe(rig, feeder_layer('head_kw="1"')).site, goose=False, hil=False)


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        (feeder_layer(""), "'Village' has no target"),
        (feeder_layer('head_kw="1" meter="Roof"'), "no meter 'Roof'"),
        (feeder_layer('head_kw="1"', GROUPS.replace("Yard", "Yarn")), "no group 'Yarn'"),
        (feeder_layer('head_kw="1"', GROUPS.replace("Yard", "Plant")), "planned twice"),
        (feeder_layer('head_kw="1"', ""), "plans no group"),
        (market_layer('<dg:MarketMember feeder_layer="Town"/>'), "no FeederLayer 'Town'"),
        (market_layer("<dg:MarketMember/>"), "name one of the two"),
    ],
)
def test_a_layer_that_does_not_fit_the_site_is_refused_with_its_line(rig, layers, message):
    with pytest.raises(InputError, match=rf"site.scd:\d+: .*{message}"):
        describe(rig, layers)
