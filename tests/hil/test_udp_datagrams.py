"""Seeded damage to datagrams, and what the link makes of a simulator that says nothing sensible."""

import math
import socket
import struct
from collections import Counter
from random import Random

import pytest

from adapters.mailbox import Mailbox
from hil.udp import Datagram, DatagramError, UdpLink, layouts
from models.process import DeviceCommand
from tests.mutations import mutated
from tests.system.rig import Rig

DEVICES = """name,kind,control,protocol,address,unit,rated_kw,rated_kvar
Battery,storage,,udp,127.0.0.1:{0},1,50,20
Pump,load,continuous,udp,127.0.0.1:{0},2,30,
"""


def packed(msg_id, *values):
    return struct.pack(f"<hih{len(values)}d", 1, msg_id, 8 * len(values), *values)


class Bench:
    """The link, with the time of each datagram's arrival in the test's hands."""

    def __init__(self, rig):
        self.simulator, own = (
            rig.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2)
        )
        self.simulator.bind(("127.0.0.1", rig.ports[0]))
        self.simulator.settimeout(5)
        self.mailboxes = [Mailbox(device) for device in rig.site.groups[0].devices]
        self.link = UdpLink(own, layouts(rig.site), self.mailboxes, print)

    def hear(self, packet, at=1e12):
        self.link._take(packet, "127.0.0.1", at)
        self.link._deposit()

    def sent(self):
        self.link.send({"Battery", "Pump"})
        return struct.unpack("<6d", self.simulator.recv(1024)[8:])


@pytest.fixture
def bench(tmp_path):
    with Rig(tmp_path) as rig:
        yield Bench(rig.describe(DEVICES, "hil_listen=127.0.0.1:{1}"))


def test_a_damaged_datagram_is_refused_or_read_as_its_header_says():
    sound, random, fates = packed(7, 1.0, -2.0, 3.0), Random(1), Counter()
    for _ in range(20_000):
        packet = mutated(sound, random)
        length = int.from_bytes(packet[6:8], "little", signed=True)
        whole = length % 8 == 0 and 0 <= length <= min(512, len(packet) - 8)
        fates[whole] += 1
        if whole:
            values = Datagram.decode(packet).values
            assert len(values) == length // 8
            assert all(
                math.isnan(value) or struct.pack("<d", value) == packet[8 + 8 * at : 16 + 8 * at]
                for at, value in enumerate(values)
            )
        else:
            with pytest.raises(DatagramError):
                Datagram.decode(packet)
    assert min(fates[True], fates[False]) > 1000


def test_whatever_is_heard_readings_are_finite_and_what_is_sent_is_within_the_ratings(bench):
    random = Random(2)
    bench.hear(packed(1, *[0.0] * 6))
    for number in range(2, 5000):
        packet = mutated(packed(number, -40e3, 15e3, 50e3, -20e3, 0, -25e3), random)
        bench.hear(packet, 1e12 + 2 * number)
        readings = [mailbox.state.reading for mailbox in bench.mailboxes]
        assert all(math.isfinite(reading.w + reading.var) for reading in readings)
        _, w, var, _, load_w, load_var = bench.sent()
        assert abs(w) <= 50e3 and abs(var) <= 20e3 and -30e3 <= load_w <= 0 == load_var
    counts = bench.link.counts
    assert min(counts[fate] for fate in ("received", "short", "foreign", "non-finite")) > 20


def test_a_datagram_that_is_only_repeated_is_no_sign_of_life(bench):
    for second in range(10):
        bench.hear(packed(7, *[1e3] * 6), 1e12 + second)
    assert bench.mailboxes[0].state.reading.at == 1e12


def test_nothing_is_guessed_of_an_unheard_simulator_and_a_stop_sheds_no_load(bench):
    bench.link.send({"Battery", "Pump"})
    bench.mailboxes[0].post(DeviceCommand(w=0.0, var=0.0, stop=True))
    assert (bench.sent(), bench.link.counts["sent"]) == ((1, 0, 0, 1, -30e3, 0), 1)
