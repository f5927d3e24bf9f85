import pytest

from models.link import Framing, Link, Protocol
from scl.point_maps import load_point_map

DNP3 = {"protocol": Protocol.DNP3}
RELAY = load_point_map("relay", ".")


def link(**settings):
    return Link(**{"address": "127.0.0.1", **settings})


@pytest.mark.parametrize(
    ("settings", "port"),
    [
        ({}, 502),
        (DNP3, 20000),
        (DNP3 | {"tls_ca": "ca.pem"}, 19999),
        ({"protocol": Protocol.MMS}, 102),
    ],
)
def test_each_protocol_has_its_port(settings, port):
    assert link(**settings).endpoint.port == port


@pytest.mark.parametrize(
    ("settings", "columns"),
    [
        ({"address": "/dev/ttyUSB0", "unit": 247}, []),
        ({"address": "/dev/ttyUSB0", "unit": 0}, ["unit"]),
        ({"address": "/dev/ttyUSB0", "framing": Framing.TCP}, ["framing"]),
        (DNP3 | {"address": "/dev/ttyUSB0"}, ["address"]),
        ({"address": "host:0"}, ["address"]),
        ({"protocol": Protocol.UDP}, ["address"]),
        ({"unit": 256}, ["unit"]),
        (DNP3 | {"unit": 1}, ["unit"]),
        (DNP3 | {"unit": 1, "master": 2}, []),
        ({"protocol": Protocol.MODBUS}, ["map"]),
        (DNP3 | {"point_map": RELAY}, ["map"]),
        ({"write_function": 7}, ["write_function"]),
        ({"revert_w": 0}, ["revert_kw"]),
        ({"tls_ca": "ca.pem"}, ["tls_ca"]),
        (DNP3 | {"tls_ca": "ca.pem"}, ["tls_cert", "tls_key"]),
    ],
)
def test_problems_name_their_column(settings, columns):
    assert [problem.partition(":")[0] for problem in link(**settings).problems()] == columns


def test_warns_where_reversion_cannot_be_what_was_asked():
    assert "full output" in link(**DNP3, revert_s=60, revert_w=0).warnings()[0]
    relay = link(protocol=Protocol.MODBUS, point_map=RELAY, revert_s=60)
    assert "no reversion timer" in relay.warnings()[0]
    assert link(**DNP3).warnings() == link(revert_s=60).warnings() == []
