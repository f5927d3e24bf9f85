"""The UDP link, against datagrams packed here straight from the documented layout."""

import math
import socket
import struct

import pytest
from pytest import approx

from tests.system.rig import GOOD, QUESTIONABLE, cli, until, wait_for

DEVICES = """name,kind,protocol,address,unit,rated_kw,rated_kvar,timeout_s
Sun,pv,udp,127.0.0.1:{0},1,100,40,{{}}
Pump,load,udp,127.0.0.1:{0},3,30,,{{}}
Far,storage,udp,127.0.0.1:{0},22,50,,{{}}
"""
LISTEN = "hil_listen=127.0.0.1:{1}"


class Simulator:
    def __init__(self, rig):
        self.socket = rig.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self.socket.bind(("127.0.0.1", rig.ports[0]))
        self.socket.setblocking(False)
        self.gateway, self.count, self.heard = ("127.0.0.1", rig.ports[1]), 100, {}

    def packet(self, dev_id, *values, msg_id=None):
        self.count += msg_id is None
        head = (dev_id, msg_id or self.count, 8 * len(values))
        return struct.pack(f"<hih{len(values)}d", *head, *values)

    def send(self, dev_id, *values, **options):
        self.socket.sendto(self.packet(dev_id, *values, **options), self.gateway)

    def last(self, dev_id):
        try:
            while packet := self.socket.recv(1024):
                sender, _, length = struct.unpack_from("<hih", packet)
                assert len(packet) == 8 + length
                self.heard[sender] = list(struct.unpack_from(f"<{length // 8}d", packet, 8))
        except BlockingIOError:
            return self.heard.get(dev_id)


def started(rig, timeout_s=100):
    simulator = Simulator(rig)
    scada = rig.describe(DEVICES.replace("{{}}", str(timeout_s)), LISTEN).start().scada()
    simulator.send(1, 80e3, 2e3, 80e3, 0, 0, 0, -30e3, 0, -30e3)
    simulator.send(2, 0, 0, 0)
    return simulator, scada


def test_slots_datagrams_and_what_is_sent_for_an_uncommanded_quantity(rig):
    simulator, scada = started(rig)
    scada.sees(kw=50, kvar=2)
    assert simulator.last(1) is None
    scada.operate("DRCC1.OutVarSet", 2e3)
    assert wait_for(lambda: simulator.last(1)) == [1, 80e3, 2e3, 0, 0, 0, 1, -30e3, 0]
    scada.operate("DRCC1.WSet", 50e3)
    assert wait_for(lambda: simulator.last(2)) == [1, 0, 0]


def test_unusable_datagrams_are_counted_and_dropped(rig):
    simulator, scada = started(rig)
    scada.sees(kw=50)
    stranger = rig.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    stranger.bind(("127.0.0.9", 0))
    simulator.send(2, 0, 0, 0)
    simulator.send(2, 9e3, 0, 0, msg_id=50)
    stranger.sendto(simulator.packet(2, 9e3, 0, 0), simulator.gateway)
    simulator.send(7, 9e3, 0, 0)
    simulator.send(2, 9e3, math.nan, 0)
    simulator.send(2, 9e3)
    simulator.socket.sendto(simulator.packet(2, 9e3, 0, 0)[:-1], simulator.gateway)
    simulator.send(1, 81e3, 0, 81e3, 0, 0, 0, -30e3, 0, -30e3)
    scada.sees(kw=51, within=0.01)
    for line in ("late datagram", "non-finite datagram", "foreign datagram", "short datagram"):
        assert line in rig.gateway.log


def test_a_silent_simulator_makes_its_devices_stale_and_a_restarted_one_is_followed(rig):
    simulator, scada = started(rig, timeout_s=0.4)
    until(lambda: scada.validity("MMXU1.TotW"), QUESTIONABLE)

    simulator.count = 0

    def restarted():
        simulator.send(1, 70e3, 0, 70e3, 0, 0, 0, 0, 0, -30e3)
        simulator.send(2, 0, 0, 0)
        return scada.validity("MMXU1.TotW"), scada.read("MMXU1.TotW.mag.f")

    until(restarted, (GOOD, 70e3))


def with_signals(rig, *signals):
    one = "name,kind,protocol,address,unit,rated_kw\nSun,pv,udp,127.0.0.1:{0},1,100\n"
    rig.describe(one, LISTEN, "hil_base_kw=100")
    text = rig.scd.read_text()
    start = text.index("Gateway ")
    end, prefix = text.index("/>", start), text[text.rindex("<", 0, start) + 1 : start]
    children = "".join(f"<{prefix}Signal {signal}/>" for signal in signals)
    rig.scd.write_text(f"{text[:end]}>{children}</{prefix}Gateway>{text[end + 2 :]}")


def test_a_signal_map_in_per_unit_with_a_set_point_from_the_simulator(rig):
    with_signals(
        rig,
        'direction="from" position="1" carries="w" group="Plant"',
        'direction="from" position="2" carries="stop" group="Plant"',
        'direction="from" position="4" carries="w" device="Sun" scale="-1000"',
        'direction="to" position="2" carries="w" device="Sun"',
    )
    simulator = Simulator(rig)
    scada = rig.start().scada()

    def exchange(stop):
        simulator.send(1, 0.4, stop, 0, -40)
        return simulator.last(1)

    until(lambda: exchange(0), approx([0, 0.4]))
    scada.sees(kw=40)
    until(lambda: exchange(1), [0, 0])


@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        ('direction="from" position="2" carries="w" group="Plant"', "same place"),
        ('direction="from" position="9" carries="w" device="Moon"', "no udp device"),
        ('direction="to" position="9" carries="soc" device="Sun"', "cannot be soc"),
    ],
)
def test_a_faulty_signal_is_refused_with_its_line(rig, signal, cause):
    with_signals(rig, signal)
    for words in (
        ["--scl", rig.scd, "--mms-port", rig.port, "--state-dir", rig.state],
        ["check", rig.scd],
    ):
        result = cli(*words)
        assert (result.returncode, cause in result.stderr, "site.scd:" in result.stderr) == (
            2,
            True,
            True,
        )
