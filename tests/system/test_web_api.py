"""The API of the real process, with the standard library as its client."""

import json
import math
import shutil
import socket
import ssl
import subprocess
import sys

import pytest
from open61850.data import IntData
from openapi_spec_validator import validate
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from gateway.access import hash_password
from gateway.web._server import MOST_CONNECTIONS
from tests.gateway.web.client import Http, serve
from tests.system.rig import THREE_PV, cli, until, wait_for
from tests.system.test_access import access_file, pki, tls_flags  # noqa: F401

PLANT = "/api/groups/Plant"
STOP = {"verb": "stop"}


def set_w(value):
    return {"verb": "set", "target": "w", "value": value}


def samples(http):
    families = list(text_string_to_metric_families(http.send("/metrics").body))
    assert len(families) == len({family.name for family in families})
    return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}


def test_a_command_is_previewed_carried_out_shown_and_remembered(rig):
    http = serve(rig.describe().simulate())
    scada = rig.scada()
    preview = http.post(f"{PLANT}/preview", set_w(150e3))
    assert [(d["w_now"], d["w"]) for d in preview["devices"]] == [approx((100e3, 50e3))] * 3
    assert (preview["w"], preview["notes"]) == (approx(150e3), [])
    assert http.get(PLANT)["w"]["set_point"] is None
    assert (http.get("/api/events"), rig.writes()) == ([], 0)

    outcome = http.post(f"{PLANT}/commands", set_w(150e3))
    assert outcome == {"command": "set P to 150 kW", "confirmed": True}
    rig.gives(50, 50, 50)
    assert scada.read("DRCC1.WSet.mxVal.f") == 150e3
    scada.operate("DRCC1.OutVarSet", -30e3)
    until(lambda: http.get(PLANT)["var"]["measured"], approx(-30e3, abs=500))
    (group,) = http.get("/api/groups")
    assert group["w"]["set_point"] == {"value": 150e3, "source": "operator"}
    assert group["last_command"]["command"] == "set Q to -30 kvar"
    device = http.get(f"{PLANT}/devices")[0]
    assert (device["link"], device["w_command"]) == ("online", approx(50e3))
    assert 0 < device["round_trip_s"] < 2 and "share" in device["reason"]
    assert [client["role"] for client in http.get("/api/links")["mms_clients"]] == ["operator"]
    until(lambda: http.get(f"{PLANT}/history")["var"]["command"][-1], -30e3)
    found = samples(http)
    assert found["der_group_set_point_watts", "Plant"] == 150e3
    assert found["der_device_command_vars", "A", "Plant"] == approx(-10e3)
    assert found["der_cycles_total",] > 0

    assert http.post(f"{PLANT}/preview", STOP)["w"] == 0
    assert http.post(f"{PLANT}/commands", STOP)["confirmed"]
    rig.gives(0, 0, 0)
    assert "is stopped" in http.post(f"{PLANT}/preview", set_w(90e3))["notes"][0]
    assert rig.gateway.stop() == 0
    http = serve(rig)
    group = http.get(PLANT)
    assert group["stopped"] and group["last_command"]["identity"] == "127.0.0.1, over HTTP"
    http.post(f"{PLANT}/commands", {"verb": "start"})
    rig.gives(50, 50, 50)
    http.post(f"{PLANT}/commands", {"verb": "release", "target": "w"})
    rig.gives(100, 100, 100)
    commands = [event["command"] for event in http.get("/api/events?last=3")]
    assert commands == ["stop", "start", "release P"]
    assert http.get("/api/site")["ied"] == "GW"
    validate(http.description)


def test_what_is_refused_moves_nothing_and_is_recorded(rig):
    switch = rig.folder / "local"
    switch.write_text("0")
    http = serve(rig.describe(THREE_PV, f"local_switch_file={switch}").simulate())
    bodies = [
        (set_w(301e3), 422),
        (set_w(-1), 422),
        (set_w(math.nan), 422),
        (set_w(10**400), 422),
        ({"verb": "set", "target": "price", "value": 0}, 422),
        (set_w("150"), 400),
        (set_w(True), 400),
        (set_w(None), 400),
        ({"verb": "set", "target": "w"}, 400),
        ({"verb": "set", "target": ["w"], "value": 1}, 400),
        ({"verb": "stop", "value": 0}, 400),
        ({"verb": {}}, 400),
        ([], 400),
        (b'{"verb": "start", "verb": "stop"}', 400),
        (b"\xff{", 400),
        (b"[" * 4000, 400),
        (b" " * 5000, 413),
    ]
    for body, status in bodies:
        assert http.send(f"{PLANT}/commands", body).status == status, body
        assert http.send(f"{PLANT}/preview", body).status == status, body
    outcomes = [event["outcome"] for event in http.get("/api/events")]
    assert len(outcomes) == len(bodies) and all(o.startswith("refused") for o in outcomes)
    assert "(0 to 300 kW)" in http.send(f"{PLANT}/commands", set_w(1e6)).body["error"]

    for headers, status in (
        ({"Content-Type": "text/plain"}, 415),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}, 403),
        ({"Host": "["}, 403),
    ):
        assert http.send(f"{PLANT}/commands", STOP, headers).status == status, headers
    assert http.send("/", headers={"Host": "127.0.0.1.example"}).status == 403
    assert http.send("/", headers={"Host": "localhost:1"}).status == 200
    for path, status in (
        ("/api/groups/Nobody", 404),
        ("/static/..%2F_api.py", 404),
        ("/api/demo", 404),
        (f"{PLANT}/commands", 405),
        ("/api/events?last=-1", 400),
        ("/api/live?topics=demo", 400),
    ):
        assert http.send(path).status == status, path

    scada = rig.scada()
    for mode in (2, 3, 5):
        scada.operate("LLN0.Mod", IntData(mode))
        answer = http.send(f"{PLANT}/commands", set_w(1e3))
        assert (answer.status, answer.body["refusal"]) == (409, "mode")
    scada.operate("LLN0.Mod", IntData(1))
    switch.write_text("1")
    wait_for(lambda: http.get(PLANT)["local"])
    assert http.send(f"{PLANT}/commands", set_w(1e3)).body["refusal"] == "outranked"
    assert rig.writes() == 0
    assert http.post(f"{PLANT}/commands", STOP)["confirmed"]


def test_lost_devices_show_and_idle_callers_hold_nothing_up(rig):
    devices = THREE_PV.replace("rated_kvar", "timeout_s").replace(",40", ",0.4")
    http = serve(rig.describe(devices).simulate())
    until(lambda: http.send("/healthz")[:2], (200, {"health": "ok", "problems": []}))
    for _ in range(MOST_CONNECTIONS + 20):
        rig.enter_context(socket.create_connection(("127.0.0.1", http.port))).sendall(b"GET /")
    assert http.get("/healthz")
    live = rig.enter_context(http.live("groups,devices"))
    rig.simulation.device("B").silent = True
    lost = next(d[1] for t, d in live if t == "devices" and d[1]["link"] == "offline")
    assert (lost["fault"], lost["round_trip_s"]) == ("it does not answer", None)
    assert next(g for t, g in live if t == "groups" and g[0]["w"]["quality"] == "old")
    found = samples(http)
    assert found["der_group_measured_watts_good", "Plant"] == 0
    assert found["der_device_online", "B", "Plant"] == 0
    assert ("der_device_measured_watts", "B", "Plant") not in found
    for name in "AC":
        rig.simulation.device(name).silent = True
    until(lambda: http.send("/healthz").status, 503)
    assert http.post(f"{PLANT}/commands", set_w(1e3))["confirmed"] is False
    assert rig.gateway.stop() == 0  # with the stream open


def test_roles_follow_the_access_file_and_no_secret_shows(rig):
    hashed = hash_password("sésame".encode())
    desk = f'[[client]]\nname = "desk"\nrole = "operator"\npassword = "{hashed}"\n'
    wall = '[[client]]\nname = "wall"\nrole = "viewer"\naddress = "127.0.0.1"\n'
    viewer = serve(rig.describe().simulate(), *access_file(rig, desk + wall))
    operator = Http(viewer.port, password="sésame")
    assert viewer.send(f"{PLANT}/commands", STOP).body["refusal"] == "no_authority"
    assert (viewer.send("/sign-in").status, operator.send("/sign-in").status) == (401, 303)
    assert rig.writes() == 0
    assert operator.post(f"{PLANT}/commands", set_w(30e3))["confirmed"]
    assert [(e["identity"], e["outcome"]) for e in viewer.get("/api/events")] == [
        ("wall at 127.0.0.1, over HTTP", "refused: the sender's role does not allow it"),
        ("desk at 127.0.0.1, over HTTP", "accepted"),
    ]
    with viewer.live("groups") as live:
        next(live)
        access_file(rig, desk)
        assert rig.gateway.hang_up()
        list(live)  # it ends
    for path in ("/", "/static/page.js", "/api/groups", "/api/live", "/metrics", "/healthz"):
        answer = viewer.send(path)
        assert (answer.status, answer.headers["WWW-Authenticate"][:5]) == (401, "Basic")
    assert viewer.send("/", headers={"Authorization": "Basic é"}).status == 401
    with socket.create_connection(("127.0.0.1", viewer.port)) as raw:
        raw.sendall(b"GET / HTTP/1.1\r\nAuthorization : Basic same\x00\r\n\r\n")
        assert b" 400 " in raw.recv(100)
    events = operator.get("/api/events")
    assert [event["outcome"] for event in events[2:]] == ["refused: not listed"]
    shown = rig.gateway.log + json.dumps([events, operator.get("/api/site")])
    assert not any(secret in shown for secret in ("same", "scrypt", "Basic"))


def test_tls_is_the_gateways_own_and_a_revocation_takes_hold(rig, pki):  # noqa: F811
    def context(name):
        made = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        made.load_verify_locations(pki / "ca.pem")
        made.check_hostname = False
        if name:
            made.load_cert_chain(pki / f"{name}.pem", pki / f"{name}.key")
        return made

    authority = shutil.copy(pki / "ca.pem", rig.folder)
    listed = "".join(
        f'[[client]]\nname = "{name}"\nrole = "operator"\ncertificate = "{name}"\n'
        for name in ("scada", "revoked")
    )
    flags = [*tls_flags(pki, "gateway", authority), *access_file(rig, listed)]
    http = serve(rig.describe().simulate(), *flags, tls=context("scada"))
    origin = {"Origin": f"https://127.0.0.1:{http.port}"}
    assert http.send(f"{PLANT}/commands", STOP, origin).status == 200
    assert Http(http.port, tls=context("viewer")).send("/").status == 401
    leaver = Http(http.port, tls=context("revoked"))
    assert leaver.get("/api/site")["identity"] == "revoked at 127.0.0.1"
    shutil.copy(pki / "ca+crl.pem", authority)
    assert rig.gateway.hang_up()
    for tls in (None, context(None), context("stranger"), context("revoked")):
        with pytest.raises(OSError):
            Http(http.port, tls=tls).send("/")
    assert http.get(PLANT)["stopped"]


def test_a_bad_or_busy_address_exits_before_any_device_is_touched(rig):
    rig.describe()
    device = rig.enter_context(socket.create_server(("127.0.0.1", rig.ports[0])))
    device.setblocking(False)
    flags = ["--scl", rig.scd, "--bind", "127.0.0.1", "--mms-port", rig.port]
    for address, cause in (("8080", "HOST:PORT"), (f"127.0.0.1:{rig.ports[0]}", "in use")):
        result = cli(*flags, "--state-dir", rig.state, "--http", address)
        assert result.returncode == 2 and "--http" in result.stderr and cause in result.stderr
    with pytest.raises(BlockingIOError):
        device.accept()


def test_an_open_page_beyond_loopback_is_warned_of(namespace, rig):
    rig.describe(THREE_PV, "http=0.0.0.0:8080").start()  # this network has nothing else on it
    assert "anyone who reaches the page at 0.0.0.0:8080" in rig.gateway.log
    assert Http(8080).get(PLANT)["w"]["measured"] is None


def test_the_web_library_is_imported_only_to_serve():
    check = "import sys, gateway.lifecycle; sys.exit('aiohttp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
