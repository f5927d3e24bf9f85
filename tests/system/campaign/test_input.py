"""Malformed MMS, GOOSE and UDP, and clients that connect and vanish."""

import socket
import struct
from contextlib import suppress
from dataclasses import replace

import pytest
from open61850 import goose
from open61850.data import BoolData, FloatData
from open61850.mms import rcb, transport
from open61850.mms.pdu import ObjectName

from tests.mutations import mutated
from tests.system.campaign.setting import LONG, STOPPED_KW
from tests.system.goose_peer import GOOD_Q
from tests.system.rig import Scada, until
from tests.system.test_access import access_file

VISITS, MESSAGES = (3000, 100_000) if LONG else (60, 2000)
VIEWER, OPERATOR = "127.0.0.9", "127.0.0.1"
ROLES = f"""client = [
    {{ name = "wall", role = "viewer", address = "{VIEWER}" }},
    {{ name = "desk", role = "operator", address = "{OPERATOR}" }},
]"""


def a_conversation(rig, monkeypatch):
    """All that open61850 sends to associate, browse, read, take reports, write and operate."""
    sent, send = [], transport.send_tpkt
    with monkeypatch.context() as patch:
        patch.setattr(transport, "send_tpkt", lambda s, data: (sent.append(data), send(s, data)))
        scada = Scada(rig.port)
        scada.client.get_name_list(0, "GWPlant")
        scada.client.get_type(scada.name("DRCC1.WSet", "CO"))
        scada.client.get_data_set_members(ObjectName(item="LLN0$Group", domain="GWPlant"))
        scada.client.read_many([scada.name(f"MMXU1.{x}", "MX") for x in ("TotW", "TotVAr.q")])
        rcb.enable(scada.client, ObjectName(item="LLN0$BR$brcb01", domain="GWPlant"))
        scada.write("WFSCH1.ValASG1.setMag.f", FloatData(1e3))
        for name, value in (("WSet", 90e3), ("DERStop", True), ("DERStr", True)):
            scada.operate(f"DRCC1.{name}", value)
        scada.client.close()
    return sent


def framed(payload):
    return struct.pack("!BBH", 3, 0, len(payload) + 4) + payload


def visit(rig, host, conversation, random):
    """Returns how many damaged packets it sent before it left, or was shown out."""
    packets = [*conversation[:2], *random.choices(conversation[2:], k=12)]
    sound, sent = random.choice((0, 1, 2, 2, 2, 2, 2, 2, 5, len(packets))), 0
    leaves_after = random.choice((random.randrange(len(packets)), len(packets)))
    with socket.create_connection(("127.0.0.1", rig.port), 20, (host, 0)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", sound % 2, 0))
        for number, payload in enumerate(packets[:leaves_after]):
            packet = framed(payload)
            if number >= sound:
                # Mostly within MMS itself, or little would get past the layers before it.
                start = random.choice((0, *[min(20, len(payload) - 1)] * 6))
                whole = random.random() < 0.02
                packet = (
                    mutated(packet, random) if whole else framed(mutated(payload, random, start))
                )
            link.settimeout(5 if number < min(sound, 2) else 0.01)
            try:
                link.sendall(packet)
                sent += number >= sound
                with suppress(TimeoutError):
                    if number + 1 < leaves_after and not link.recv(65536):
                        break
            except OSError:
                break
    return sent


def still_obeys(site, scada):
    assert site.rig.gateway.popen.poll() is None, site.rig.gateway.log[-2000:]
    scada.operate("DRCC1.DERStop", True)
    site.gives(STOPPED_KW)
    scada.operate("DRCC1.WSet", 210e3)
    scada.operate("DRCC1.DERStr", True)
    site.gives(210)
    scada.sees(kw=210, within=5)


@pytest.mark.timeout(1500)
def test_malformed_mms_and_clients_that_vanish(site, rig, random, monkeypatch):
    site = site()
    scada = site.start(*access_file(rig, ROLES))
    conversation = a_conversation(rig, monkeypatch)
    scada.operate("DRCC1.WSet", 300e3)
    sent = 0
    for _ in range(VISITS // 2):
        sent += visit(rig, VIEWER, conversation, random)
        assert (scada.read("DRCC1.WSet.mxVal.f"), scada.state("DRCC1.DERStop")) == (300e3, False)
    for _ in range(VISITS // 2):  # an operator's damaged command may be a sound, other one
        sent += visit(rig, OPERATOR, conversation, random)
        scada.state("LLN0.Health")
    until(lambda: len(socket_ports(rig)), 1)
    until(lambda: scada.state("DRCS1.NumOnl"), 7)
    still_obeys(site, rig.scada())
    print(f"FIGURES {VISITS} MMS clients that vanished, with {sent} damaged packets")


def socket_ports(rig):
    """The clients' connections that the gateway still holds."""
    with open(f"/proc/{rig.gateway.popen.pid}/net/tcp") as table:
        rows = [line.split() for line in table][1:]
    return [row for row in rows if row[1].endswith(f":{rig.port:04X}") and row[3] in ("01", "08")]


@pytest.mark.timeout(1500)
def test_malformed_goose_and_udp(site, rig, random):
    site = site().with_peer()
    scada, peer = site.start(), site.peer
    link = rig.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    peer.say(300)
    site.gives(300)
    stop = [FloatData(3.0), GOOD_Q, BoolData(False), BoolData(True)]
    addresses = {"dst_mac": "01:0c:cd:01:00:77", "src_mac": "02:00:00:00:00:01", "app_id": 0x77}
    frame = goose.encode_goose_frame(replace(peer.pdu, st_num=2, all_data=stop), **addresses)
    datagram = struct.pack("<hih3d", 1, 0, 24, 90e3, -30e3, 100e3)

    def flood(count, spoil):
        for number in range(count):
            peer.send_bytes(spoil(frame, 14))
            link.sendto(spoil(datagram, 0), ("127.0.0.1", rig.ports[4]))
            if number % 20 == 0:  # so that the gateway, and not the kernel, gets to drop them
                scada.state("LLN0.Health")

    flood(MESSAGES // 4, lambda data, start: data[: random.randrange(start, len(data))])
    assert (scada.read("DRCC1.WSet.mxVal.f"), scada.state("DRCC1.DERStop")) == (300e3, False)
    site.gives(300)
    # Nothing authenticates these, so some are sound messages that say something else.
    flood(MESSAGES * 3 // 4, lambda data, start: mutated(data, random, start))
    peer.say(60)
    peer.say(90)
    until(lambda: scada.read("DRCC1.WSet.mxVal.f"), 90e3)
    still_obeys(site, scada)
    print(f"FIGURES {MESSAGES} damaged GOOSE frames, and as many datagrams")
