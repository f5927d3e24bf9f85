"""What had not reached a device when the gateway ended, and what a restart must not disturb."""

import sqlite3
from contextlib import closing, suppress

import pytest

from tests.system.campaign.setting import Talker, operate
from tests.system.goose_peer import add_peer
from tests.system.rig import THREE_PV, until, wait_for
from tests.system.test_functions import schedule
from tests.system.test_hierarchy import MEMBERS, WARNING, above, child  # noqa: F401
from tests.system.test_mixed import MIXED
from tests.system.test_state import RELAYS


def all_silent(rig, silent):
    for device in rig.simulation.plant.devices.values():
        device.silent = silent


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "value", "undoing"), [("WSet", 60e3, "WRel"), ("DERStop", True, "DERStr")]
)
def test_an_unsent_release_or_start_is_carried_out_by_the_next_run(
    namespace, rig, command, value, undoing
):
    scada = rig.up(MIXED, "goose_interface=lo", "hil_listen=127.0.0.1:{4}")
    scada.operate(f"DRCC1.{command}", value)
    rig.gives(*[10 if command == "WSet" else 0] * 6)
    all_silent(rig, True)
    until(lambda: scada.state("DRCS1.NumOnl"), 0)
    operate(scada, f"DRCC1.{undoing}", True)
    rig.gateway.kill()
    rig.start()
    all_silent(rig, False)
    rig.gives(*[100] * 6)


def test_a_release_is_carried_out_beside_a_set_point_that_was_never_sent(rig):
    scada = rig.up()
    scada.operate("DRCC1.WSet", 30e3)
    all_silent(rig, True)
    wait_for(lambda: scada.state("DRCS1.NumOnl") == 0)
    operate(scada, "DRCC1.WRel", True)
    operate(scada, "DRCC1.OutVarSet", 30e3)
    rig.gateway.kill()
    all_silent(rig, False)
    rig.start()
    rig.gives(10, 10, 10, quantity="var")
    rig.gives(100, 100, 100)


def test_once_it_is_lifted_a_restart_leaves_another_s_limit_alone(rig):
    scada = rig.up()
    scada.operate("DRCC1.WSet", 30e3)
    scada.operate("DRCC1.WRel", True)
    scada.sees(kw=300)
    rig.gateway.stop()
    rig.simulation.units["A"].registers["704.WMaxLimPctEna"] = 1
    writes, scada = rig.writes(), rig.start().scada()
    rig.simulation.device("B").sun = 0.5
    scada.sees(kw=250)
    assert rig.writes() == writes


def test_a_switch_is_given_back_though_the_gateway_died_as_it_opened(rig):
    scada = rig.up(RELAYS.replace("3600", "0"))
    unit = rig.simulation.units["Heater"]
    order = unit.order

    def deadly(on, w, var):
        if not on:
            unit.order = order
            rig.gateway.kill()
        order(on, w, var)

    unit.order = deadly
    with suppress(OSError):  # its acknowledgement may or may not get out
        operate(scada, "DRCC1.WSet", 0.0)
    rig.gives(0)
    rig.start().scada().operate("DRCC1.WRel", True)
    rig.gives(-30)


@pytest.mark.slow
def test_a_child_gets_the_start_and_release_that_its_dead_parent_owed_it(rig, child):  # noqa: F811
    child.up(MEMBERS)
    scada = above(rig, child)
    until(lambda: scada.state("DRCS1.NumOnl"), 1)
    scada.operate("DRCC1.WSet", 70e3)
    scada.operate("DRCC1.DERStop", True)
    child.gateway.stop()
    for name in ("WRel", "DERStr"):
        operate(scada, f"DRCC1.{name}", True)
    rig.gateway.kill()
    child.start()
    rig.start()
    child.gives(100, 0)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["peer", "schedule"])
def test_a_slow_device_is_waited_for_whoever_gave_the_set_point(namespace, rig, source):
    patient = THREE_PV.replace("kvar", "kvar,timeout_s").replace(",40", ",40,30")
    add_peer(rig.describe(patient, "goose_interface=one").scd)
    peer, scada = Talker(), rig.simulate().start().scada()
    rig.callback(peer.close)
    if source == "peer":
        peer.say(90)
    else:
        schedule(scada, "WFSCH1", -60, 3600, 90)
        scada.operate("WFSCH1.EnaReq", True)
    rig.gives(30, 30, 30)
    rig.gateway.kill()
    rig.simulation.put_on("A", "late")
    writes, scada = rig.writes(), rig.start().scada()
    if source == "peer":
        peer.repeat()
        until(lambda: scada.state("LGOS1.St"), True)
    rig.simulation.mend("A")
    until(lambda: scada.state("DRCS1.NumOnl"), 3)
    scada.sees(kw=90)
    assert rig.writes() == writes


def test_a_peer_does_not_clear_the_warning_of_forgotten_commands(namespace, rig):
    add_peer(rig.describe(THREE_PV, "goose_interface=one").scd)
    rig.state.mkdir()
    with closing(sqlite3.connect(rig.state / "state.db")) as database:
        database.execute("CREATE TABLE another_program (x)")
    peer, scada = Talker(), rig.simulate().start().scada()
    rig.callback(peer.close)
    peer.say(90)
    scada.sees(kw=90)
    assert scada.state("LPHD1.PhyHealth") == WARNING
