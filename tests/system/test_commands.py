"""The command line, as a newcomer meets it."""

import json
import pkgutil
import socket
import subprocess
from pathlib import Path

import pytest
from pytest import approx

import scl
from gateway import commands
from tests.system.rig import GATEWAY, cli, until

ROOT = Path(__file__).parents[2]
SHEDDING = ROOT / "examples" / "load-shedding.csv"
NAMES = [m.name for m in pkgutil.iter_modules(commands.__path__) if not m.name.startswith("_")]


def test_the_help_lists_every_command_and_each_has_its_own():
    overview = cli("--help").stdout
    for name in NAMES:
        assert f"\n    {name} " in overview
        assert cli(name, "--help").stdout.startswith(f"usage: gateway {name}")


def test_dispatch_prints_the_published_split():
    split = json.loads(cli("dispatch", SHEDDING, "--kw", -180, "--method", "wq", "--json").stdout)
    assert (split["w"], split["var"]) == approx((-180e3, 0))
    assert split["devices"][0] == {"name": "D1", "on": False, "w": 0, "var": 0}
    assert split["devices"][3]["w"] == approx(-41538, abs=1)
    text = cli("dispatch", SHEDDING, "--kw", -180, "--explain", "--weighting", "uniform").stdout
    assert "could not shed enough" in text and "-40.000" in text and "by uniform weights" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["dispatch", SHEDDING, "--kw", 10], "give -250 to 0"),
        (["dispatch", SHEDDING], "give --kw"),
        (["dispatch", SHEDDING, "--kw", "nan"], "no finite number"),
        (["dispatch", SHEDDING, "--kw", 0, "--group", "X"], "no group 'X'"),
        (["dispatch", SHEDDING, "--kw", 0, "--weights", "age"], "weights"),
        (["dispatch", "missing.csv", "--kw", 0], "missing.csv"),
        (["--scl", "missing.scd"], "missing.scd"),
        (["--scl", SHEDDING], "load-shedding.csv"),
        (["--scl", "x", "--mms-port", 70000], "no port"),
        (["status", "127.0.0.1:1"], "no MMS association"),
        (["set", "127.0.0.1:x", "--stop"], "HOST:PORT"),
        (["log", "--state-dir", ROOT / "examples"], "no stored state"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(words, message):
    result = cli(*words)
    assert (result.returncode, message in result.stderr) == (2, True), result.stderr
    assert "Traceback" not in result.stderr


def test_a_port_or_address_that_cannot_be_had_exits_2(namespace, rig):
    rig.describe()
    rig.enter_context(socket.create_server(("127.0.0.1", rig.port)))
    base = ["--scl", rig.scd, "--state-dir", rig.state, "--mms-port"]
    for more, message in (
        ([rig.port], "another port with --mms-port"),
        ([rig.ports[5], "--bind", "192.0.2.7"], "an address of this machine"),
        ([rig.ports[5], "--hil-listen", "nowhere"], "--hil-listen"),
        ([rig.ports[5], "--tls-cert", rig.scd], "TLS is mutual"),
    ):
        result = cli(*base, *more)
        assert (result.returncode, message in result.stderr) == (2, True), result.stderr


def test_from_a_device_list_to_a_commanded_site(rig):
    listed = (ROOT / "examples" / "solar-storage.csv").read_text()
    for number in range(3):
        listed = listed.replace(f":502{number + 1},", f":{rig.ports[number]},")
    (rig.folder / "devices.csv").write_text(listed)
    assert cli("init", rig.folder / "devices.csv", "-o", rig.scd).returncode == 0
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    plant = rig.enter_context(subprocess.Popen([*GATEWAY, "simulate", rig.scd], **pipes))
    rig.callback(plant.kill)
    assert plant.stdout.readline() == "Simulating 3 devices\n"
    address = f"127.0.0.1:{rig.start().port}"

    def status():
        return json.loads(cli("status", address, "--json").stdout)["groups"][0]

    assert cli("set", address, "--kw", 80, "--kvar", 20).stdout.count("done") == 2
    until(
        lambda: (status()["w"]["measured"], status()["var"]["measured"]),
        approx((80e3, 20e3), abs=300),
    )
    refused = cli("set", address, "--group", "Plant", "--kw", 900)
    assert (refused.returncode, "outside the group's range" in refused.stderr) == (1, True)
    print("sun Roof 0.1", "sun Carport 0.1", sep="\n", file=plant.stdin, flush=True)
    until(lambda: status()["w"]["shortfall"], approx(24e3, abs=300))
    assert cli("set", address, "--stop").returncode == 0
    assert "GWPlant: stopped, health ok, 3 of 3 online" in cli("status", address).stdout
    plant.terminate()
    assert plant.wait(20) == 0


def test_the_demo_commands_its_site_and_ends_well():
    result = cli("demo", "--seconds", 6)
    assert (result.returncode, result.stderr) == (0, "")
    assert "SCADA asks for 150 kW" in result.stdout and "150.0" in result.stdout


def test_the_published_schema_is_current():
    assert (ROOT / "docs" / "der-gateway.xsd").read_text() == scl.private_schema(), "make schema"
