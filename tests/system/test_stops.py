"""A stop is neither held up nor wrongly confirmed, and control stays where it belongs."""

import socket
from functools import partial

import pytest
from open61850.mms import DataAccessError

from adapters.iec61850.services import AddCause
from tests.system.campaign.setting import Talker, operate
from tests.system.goose_peer import add_peer
from tests.system.rig import THREE_PV, until, wait_for
from tests.system.test_state import BAY

ONE_UDP = "name,kind,protocol,address,unit,rated_kw\nA,pv,udp,127.0.0.1:{0},1,100\n"


def with_oper_timeout(rig, milliseconds):
    return rig.edit("<Val>5000</Val>", f"<Val>{milliseconds}</Val>", -1)


def test_a_stop_that_waits_for_a_lost_device_does_not_block_the_next(rig):
    scada = with_oper_timeout(rig.describe(), 600_000).simulate().start().scada()
    rig.simulation.put_on("A", "silent")
    operate(scada, "DRCC1.DERStop", True)
    rig.gives(100, 0, 0)
    operate(scada, "DRCC1.DERStr", True)
    rig.gives(100, 100, 100)
    operate(scada, "DRCC1.DERStop", True)
    rig.gives(100, 0, 0)
    with pytest.raises(DataAccessError):  # this one finds the group stopped
        operate(scada, "DRCC1.DERStop", True)


@pytest.mark.parametrize(
    ("devices", "fault"),
    [(THREE_PV, "refuses-writes"), (ONE_UDP, "does-not-follow")],
    ids=["read back", "measured"],
)
def test_a_device_that_has_lost_its_stop_does_not_confirm_another(rig, devices, fault):
    rig.describe(devices, "hil_listen=127.0.0.1:{4}")
    scada = with_oper_timeout(rig, 1500).simulate().start().scada()
    scada.sees(kw=sum(rig.outputs()))
    operate(scada, "DRCC1.DERStop", True)
    scada.sees(kw=0)
    rig.simulation.put_on("A", fault)
    rig.simulation.units["A"].reboot()
    scada.sees(kw=100)
    if fault == "refuses-writes":
        wait_for(lambda: "did not take its command" in rig.gateway.log)
    assert scada.refusal("DRCC1.DERStop", True) == AddCause.TIME_LIMIT_OVER


def test_in_local_control_a_peer_can_only_stop(namespace, rig):
    switch = rig.folder / "switch"
    switch.write_text("1\n")
    add_peer(rig.describe(THREE_PV, "goose_interface=one", "local_switch_file={folder}/switch").scd)
    peer, scada = Talker(), rig.simulate().start().scada()
    rig.callback(peer.close)
    peer.say(90)
    peer.say(90, stop=True)
    until(lambda: scada.state("DRCC1.DERStop"), True)
    assert scada.state("DRCS1.WSrc") == 0
    peer.say(90, start=True)
    peer.say(90, keep=False, conf_rev=8)  # shows that the start has been read
    until(lambda: scada.state("LGOS1.St"), False)
    assert scada.state("DRCC1.DERStop") is True
    scada.operate("DRCC1.DERStr", True, origin=BAY)
    switch.write_text("0\n")
    until(lambda: scada.state("LLN0.Loc"), False)
    peer.repeat()
    rig.gives(30, 30, 30)


def test_a_switch_file_that_is_being_rewritten_does_not_end_local_control(rig):
    switch = rig.folder / "switch"
    switch.write_text("1\n")
    scada = rig.up(THREE_PV, "local_switch_file={folder}/switch")
    scada.operate("DRCC1.WSet", 90e3, origin=BAY)
    switch.write_text("")
    until(lambda: scada.state("LLN0.Health"), 2)
    assert (scada.state("LLN0.Loc"), scada.read("DRCC1.WSet.mxVal.f")) == (True, 90e3)


def test_a_refused_sender_does_not_become_the_commanding_side(rig, monkeypatch):
    scada = rig.up(THREE_PV, "silence_s=2", "on_silence=fallback", "fallback_kw=30")
    scada.operate("DRCC1.WSet", 150e3)
    elsewhere = partial(socket.create_connection, source_address=("127.0.0.9", 0))
    monkeypatch.setattr(socket, "create_connection", elsewhere)
    assert rig.scada().refusal("DRCC1.WSet", 1e9) == AddCause.INVALID_POSITION
    rig.gives(10, 10, 10)
    until(lambda: scada.read("DRCC1.WSet.mxVal.f"), 150e3)  # its reads are still a sign of life
