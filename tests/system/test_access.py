"""The front door: many clients, TLS, roles, and the library's inner ports."""

import os
import shutil
import signal
import socket
import ssl
import subprocess
from pathlib import Path

import pytest
from open61850.data import IntData
from open61850.mms import MmsError

from adapters.iec61850.services import AddCause
from tests.system.rig import Scada, cli, until, wait_for

CONNECTION_REQUEST = bytes.fromhex("0300000b06e00000000100")
_CA = """[ca]
default_ca = own
[own]
database = index
default_md = sha256
default_crl_days = 2
"""


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """`ca.pem` has signed all but `stranger`; `ca+crl.pem` also revokes `revoked`."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    folder = tmp_path_factory.mktemp("pki")

    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)

    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    for name in ("ca", "stranger", "gateway", "scada", "viewer", "revoked"):
        signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
        signer = "" if name in ("ca", "stranger") else signed
        openssl(f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {signer}")
    (folder / "ca.cnf").write_text(_CA)
    (folder / "index").touch()
    openssl("ca -config ca.cnf -cert ca.pem -keyfile ca.key -revoke revoked.pem")
    openssl("ca -config ca.cnf -cert ca.pem -keyfile ca.key -gencrl -out crl.pem")
    both = (folder / "ca.pem").read_text() + (folder / "crl.pem").read_text()
    (folder / "ca+crl.pem").write_text(both)
    return folder


def tls_flags(pki, name, ca="ca.pem"):
    return [
        "--tls-cert",
        pki / f"{name}.pem",
        "--tls-key",
        pki / f"{name}.key",
        "--tls-ca",
        pki / ca,
    ]


def access_file(rig, text):
    (rig.folder / "access.toml").write_text(text)
    return ["--access", rig.folder / "access.toml"]


def silent_peers(rig, count, first=b""):
    for _ in range(count):
        rig.enter_context(socket.create_connection(("127.0.0.1", rig.port))).sendall(first)


def test_many_clients_are_served_and_idle_ones_lock_nobody_out(rig):
    rig.up()
    clients = [rig.scada() for _ in range(40)]
    silent_peers(rig, 150)
    silent_peers(rig, 100, CONNECTION_REQUEST)
    silent_peers(rig, 20, CONNECTION_REQUEST[:6])
    rig.scada().operate("DRCC1.WSet", 30e3)
    assert {client.read("DRCC1.WSet.mxVal.f") for client in clients} == {30e3}
    for _ in range(60):
        rig.scada()
    rig.scada().operate("DRCC1.DERStop", True)
    rig.gives(0, 0, 0)


def test_roles_by_address_and_password(rig):
    hashed = cli("password", input="open sesame\n").stdout.strip()
    flags = access_file(
        rig,
        f'[[client]]\nname = "desk"\nrole = "operator"\npassword = "{hashed}"\n'
        '[[client]]\nname = "wall"\nrole = "viewer"\naddress = "127.0.0.1"\n',
    )
    viewer = rig.describe().simulate().start(*flags).scada()
    assert viewer.refusal("DRCC1.DERStop", True) == AddCause.NO_ACCESS_AUTHORITY
    with pytest.raises(MmsError):
        viewer.write("WFSCH1.NumEntr.setVal", IntData(1))

    def sets(kw, password):
        environment = os.environ | {"GATEWAY_PASSWORD": password}
        return cli("set", f"127.0.0.1:{rig.port}", "--kw", kw, env=environment).returncode

    assert (sets(30, "open sesame"), sets(60, "open barley")) == (0, 1)
    rig.gives(10, 10, 10)
    trail = cli("log", "--state-dir", rig.state).stdout
    assert "desk at 127.0.0.1" in trail and "role does not allow it" in trail
    assert "sesame" not in trail + rig.gateway.log and hashed not in trail + rig.gateway.log
    access_file(rig, '[[client]]\nname = "far"\nrole = "operator"\naddress = "127.0.9.0/24"\n')
    assert rig.gateway.hang_up()
    until(lambda: viewer.client.is_connected, False)
    with pytest.raises(MmsError):
        rig.scada()


def test_only_an_engineer_changes_the_mode(rig):
    flags = access_file(rig, '[[client]]\nname = "a"\nrole = "operator"\naddress = "127.0.0.1"\n')
    scada = rig.describe().start(*flags).scada()
    assert scada.refusal("LLN0.Mod", IntData(5)) == AddCause.NO_ACCESS_AUTHORITY
    access_file(rig, '[[client]]\nname = "a"\nrole = "engineer"\naddress = "127.0.0.1"\n')
    assert rig.gateway.hang_up()
    rig.scada().operate("LLN0.Mod", IntData(5))


def test_mutual_tls_with_revocation_and_roles_by_certificate(rig, pki, monkeypatch):
    flags = access_file(
        rig,
        "".join(
            f'[[client]]\nname = "{name}"\nrole = "{role}"\ncertificate = "{name}"\n'
            for name, role in (("scada", "operator"), ("revoked", "operator"), ("viewer", "viewer"))
        ),
    )
    rig.describe().simulate().start(*flags, *tls_flags(pki, "gateway", "ca+crl.pem"))
    silent_peers(rig, 10)

    def sets(name, kw):
        return cli("set", f"127.0.0.1:{rig.port}", "--kw", kw, *tls_flags(pki, name)).returncode

    names = ("scada", "viewer", "revoked", "stranger", "gateway")
    assert [sets(name, 30 * number) for number, name in enumerate(names, 1)] == [0, 1, 2, 2, 2]
    with pytest.raises(MmsError):
        Scada(rig.port)
    rig.gives(10, 10, 10)
    context = ssl.create_default_context(cafile=pki / "ca.pem")
    context.check_hostname = False
    context.load_cert_chain(pki / "scada.pem", pki / "scada.key")
    connect = socket.create_connection
    monkeypatch.setattr(
        socket, "create_connection", lambda *a, **k: context.wrap_socket(connect(*a, **k))
    )
    assert rig.scada().read("DRCC1.WSet.mxVal.f") == 30e3


def test_what_is_sent_before_the_tls_handshake_is_part_of_it(rig, pki):
    rig.describe().start(*tls_flags(pki, "gateway"))
    os.kill(rig.gateway.popen.pid, signal.SIGSTOP)  # so the bytes are there as it accepts
    with socket.create_connection(("127.0.0.1", rig.port), 8) as early:
        early.sendall(CONNECTION_REQUEST)
        os.kill(rig.gateway.popen.pid, signal.SIGCONT)
        wait_for(lambda: "dropped the client" in rig.gateway.log)
    assert "its handshake failed (WRONG_VERSION_NUMBER)" in rig.gateway.log


def listening(pid):
    """The TCP addresses on which the process listens."""
    own = {os.readlink(path) for path in Path(f"/proc/{pid}/fd").iterdir()}
    for line in Path(f"/proc/{pid}/net/tcp").read_text().splitlines()[1:]:
        _, local, _, state, *_, inode = line.split()[:10]
        if state == "0A" and f"socket:[{inode}]" in own:
            yield socket.inet_ntoa(bytes.fromhex(local[:8])[::-1]), int(local[9:], 16)


def test_the_inner_ports_are_no_way_round_the_door(rig):
    rig.up()
    inner = [place for place in listening(rig.gateway.popen.pid) if place[1] != rig.port]
    assert inner and all(host.startswith("127.") for host, _ in inner)
    for host, port in inner:
        with pytest.raises((MmsError, OSError)):
            Scada(port, host=host)
    squatters = [rig.enter_context(socket.create_connection(inner[0], 20)) for _ in range(2)]
    assert [squatter.recv(1) for squatter in squatters] == [b""] * 2
    for _ in range(8):
        assert rig.scada().state("DRCC1.DERStr") is True


def test_an_open_port_beyond_loopback_is_warned_of(namespace, rig):
    subprocess.run(["ip", "address", "add", "192.0.2.1/24", "dev", "one"], check=True)
    rig.describe().start("--bind", "192.0.2.1")
    assert wait_for(lambda: "anyone who reaches 192.0.2.1" in rig.gateway.log)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[[client]]\nname="a"\nrole="boss"\naddress="127.0.0.1"', "toml:1: a client needs"),
        ('\n[[client]]\nname="a"\nrole="viewer"', "toml:2: nothing identifies"),
        ('[[client]]\nname="a"\nrole="viewer"\npassword="hunter2"', "is no hash"),
        ('[[client]]\nname="a"\nrole="viewer"\nadress="127.0.0.1"', "no 'adress'"),
        ("[[client]", "line 1"),
    ],
)
def test_a_faulty_access_file_is_refused(rig, text, cause):
    result = cli("--scl", rig.describe().scd, "--state-dir", rig.state, *access_file(rig, text))
    assert (result.returncode, cause in result.stderr, "hunter2" in result.stderr) == (
        2,
        True,
        False,
    )
