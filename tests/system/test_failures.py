"""A cycle that fails, a disk that is full or hangs, and a wall clock that steps."""

import ctypes
import errno
import os
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from open61850.mms import control

from adapters.iec61850.services import AddCause
from tests.system.rig import GOOD, INVALID, QUESTIONABLE, THREE_PV, Rig, until, wait_for
from tests.system.test_functions import schedule
from tests.system.test_hierarchy import MEMBERS, PARENT, child  # noqa: F401

OK, ALARM = 1, 3
WITH_A_RELAY = """name,kind,protocol,address,map,rated_kw,trip_on_stop
Roof,pv,sunspec,127.0.0.1:{0},,100,
Heater,load,modbus,127.0.0.1:{1},metered-relay,30,true
"""
_CLONE_NEWNS = 0x20000
# Runs in the gateway's process before anything else. A part breaks while its file exists.
_BREAKABLE = """
import pathlib, time
import algorithms.cycle, gateway.image, gateway.state

def breakable(owner, name, hangs=False):
    sound, flag = getattr(owner, name), pathlib.Path(__file__).with_name(name)
    def call(*arguments, **options):
        while flag.exists():
            if not hangs:
                raise ZeroDivisionError(name)
            time.sleep(0.01)
        return sound(*arguments, **options)
    setattr(owner, name, call)

breakable(algorithms.cycle.Decision, "memory")
breakable(algorithms.cycle.Decision, "__init__")
breakable(algorithms.cycle, "report")
breakable(gateway.image.Image, "take_changes")
breakable(gateway.state.Store, "_write", hangs=True)
"""


class Systemd:
    def __init__(self, rig):
        self.path = str(rig.folder / "notify")
        self._socket = rig.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self._socket.bind(self.path)

    def is_fed_within(self, seconds):
        self._socket.settimeout(0)
        with suppress(BlockingIOError):
            while self._socket.recv(99):
                pass
        self._socket.settimeout(seconds)
        with suppress(TimeoutError):
            return self._socket.recv(99) == b"WATCHDOG=1"
        return False


@pytest.fixture
def breakable(tmp_path):
    """A rig whose log may hold a traceback."""
    with Rig(tmp_path) as rig:
        (tmp_path / "sitecustomize.py").write_text(_BREAKABLE)
        rig.systemd = Systemd(rig)
        path = f"{tmp_path}:{Path(__file__).parents[2]}"
        environment = os.environ | {"PYTHONPATH": path, "NOTIFY_SOCKET": rig.systemd.path}
        rig.describe(WITH_A_RELAY).simulate().start(env=environment)
        yield rig
        print(rig.gateway.log)


@pytest.mark.parametrize("part", ["__init__", "memory", "report"])
def test_a_failed_cycle_alarms_starves_the_watchdog_and_still_stops(breakable, part):
    rig, scada = breakable, breakable.scada()
    scada.sees(kw=70)
    assert rig.systemd.is_fed_within(30)
    (rig.folder / part).touch()
    until(lambda: (scada.state("LLN0.Health"), scada.validity("MMXU1.TotW")), (ALARM, INVALID))
    assert not rig.systemd.is_fed_within(1)
    with suppress(control.ControlError):  # it is acknowledged, but nothing vouches for it
        scada.operate("DRCC1.DERStop", True)
    rig.gives(0, 0)
    with suppress(control.ControlError):
        scada.operate("DRCC1.DERStr", True)
    (rig.folder / part).unlink()
    rig.gives(100, -30)
    until(lambda: (scada.state("LLN0.Health"), scada.validity("MMXU1.TotW")), (OK, GOOD))
    assert rig.systemd.is_fed_within(30)
    assert rig.gateway.log.count("Traceback") == 1


def test_a_model_that_is_no_longer_updated_starves_the_watchdog(breakable):
    assert breakable.systemd.is_fed_within(30)
    (breakable.folder / "take_changes").touch()
    wait_for(lambda: breakable.gateway.log.count("ZeroDivisionError: take_changes") > 3)
    assert not breakable.systemd.is_fed_within(1)


def test_a_disk_that_hangs_alarms_and_no_refused_set_point_stands(breakable):
    rig, scada, other = breakable, breakable.scada(), breakable.scada()
    scada.operate("DRCC1.WSet", 10e3)
    (rig.folder / "_write").touch()
    with ThreadPoolExecutor() as pool:  # the second finds the first in force, and unstored
        first = pool.submit(scada.refusal, "DRCC1.WSet", 20e3)
        until(lambda: other.read("DRCC1.WSet.mxVal.f"), 20e3)
        assert other.refusal("DRCC1.OutWSet", 30e3) == first.result() == AddCause.BLOCKED_BY_HEALTH
    until(lambda: (scada.read("DRCC1.WSet.mxVal.f"), scada.state("LLN0.Health")), (10e3, ALARM))
    rig.gives(40, -30)
    scada.operate("DRCC1.DERStop", True)
    rig.gives(0, 0)
    (rig.folder / "_write").unlink()
    until(lambda: scada.state("LLN0.Health"), OK)


class SmallDisk:
    """A real file system of 1 MB under the state folder, in a mount namespace of its own."""

    def __init__(self, rig):
        rig.state.mkdir()
        script = 'mount -t tmpfs -o size=1m tmpfs "$0" && echo mounted && exec cat'
        holder = subprocess.Popen(
            ["unshare", "--mount", "sh", "-c", script, rig.state],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        if not rig.enter_context(holder).stdout.readline():
            pytest.skip("a mount namespace needs root, or `unshare -rn` as `make test` uses")
        self._namespace = os.open(f"/proc/{holder.pid}/ns/mnt", os.O_RDONLY)
        rig.callback(os.close, self._namespace)
        self._setns = ctypes.CDLL(None).setns
        self.ballast = Path(f"/proc/{holder.pid}/root{rig.state}/ballast")

    def enter(self):
        assert self._setns(self._namespace, _CLONE_NEWNS) == 0

    def fill(self):
        with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
            self.ballast.write_bytes(bytes(2**21))


@pytest.mark.slow
@pytest.mark.parametrize("last_run", ["none", "stop", "kill"])
def test_it_starts_on_a_full_disk_and_takes_stops_until_there_is_room(rig, last_run):
    disk, share = SmallDisk(rig), 100
    rig.describe().simulate()
    if last_run != "none":
        rig.start(preexec_fn=disk.enter).scada().operate("DRCC1.WSet", 30e3)
        getattr(rig.gateway, last_run)()
        rig.simulation.units["A"].reboot()
        share = 10
    disk.fill()
    scada = rig.start(preexec_fn=disk.enter).scada()
    rig.gives(*[share] * 3)
    until(lambda: scada.state("LLN0.Health"), ALARM)
    assert scada.refusal("DRCC1.WSet", 60e3) == AddCause.BLOCKED_BY_HEALTH
    assert "nothing can be stored" in rig.gateway.log
    scada.operate("DRCC1.DERStop", True)
    rig.gives(0, 0, 0)
    disk.ballast.unlink()
    until(lambda: scada.state("LLN0.Health"), OK)
    rig.gateway.kill()
    assert rig.start(preexec_fn=disk.enter).scada().state("DRCC1.DERStop") is True


class WallClock:
    """The gateway's alone, by libfaketime. Its monotonic clock stays true."""

    def __init__(self, rig):
        library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
        if library is None:
            pytest.skip("libfaketime is not installed")
        self._file = rig.folder / "clock"
        self.set(0)
        self.environment = os.environ | {
            "LD_PRELOAD": str(library),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
        }

    def set(self, offset_s):
        self._file.with_suffix(".new").write_text(f"{offset_s:+d}\n")
        self._file.with_suffix(".new").replace(self._file)


@pytest.mark.parametrize("step_s", [-86_400, 86_400])
def test_a_step_of_the_wall_clock_harms_no_timer_control_or_schedule(rig, step_s):
    clock = WallClock(rig)
    patient = THREE_PV.replace("kvar", "kvar,timeout_s").replace(",40", ",40,30")
    rig.describe(patient, "silence_s=3600", "on_silence=stop").simulate()
    scada = rig.start(env=clock.environment).scada()
    schedule(scada, "WFSCH1", -60, 3600, 90)
    scada.operate("WFSCH1.EnaReq", True)
    scada.operate("DRCC1.OutVarSet", 30e3)
    rig.gives(30, 30, 30)
    rig.simulation.put_on("A", "late")
    with ThreadPoolExecutor() as pool:  # the clock steps while a stop waits for its devices
        stopping = pool.submit(rig.scada().operate, "DRCC1.DERStop", True)
        until(lambda: scada.state("DRCC1.DERStop"), True)
        clock.set(step_s)
        until(lambda: scada.state("WFSCH1.SchdEntr"), 0)
        rig.simulation.mend("A")
        assert stopping.result().terminated
    scada.operate("DRCC1.DERStr", True)
    assert abs(scada.read("DRCC1.DERStr.t", "ST").timestamp() - time.time() - step_s) < 60
    scada.sees(kw=300, kvar=30)
    clock.set(0)
    scada.sees(kw=90, kvar=30)
    until(lambda: (scada.state("LLN0.Health"), scada.validity("MMXU1.TotW")), (OK, GOOD))
    assert "silence" not in rig.gateway.log and "is offline" not in rig.gateway.log


@pytest.mark.slow
def test_a_child_that_hangs_is_missed_though_the_clock_steps_back(rig, child):  # noqa: F811
    clock = WallClock(rig)
    child.up(MEMBERS)
    scada = rig.describe(PARENT.format("", child.port, "")).start(env=clock.environment).scada()
    until(lambda: scada.validity("MMXU1.TotW"), GOOD)
    child.gateway.popen.send_signal(signal.SIGSTOP)
    time.sleep(0.6)  # three cycles: a request is under way, and has not timed out
    clock.set(-86_400)
    until(lambda: scada.validity("MMXU1.TotW"), QUESTIONABLE)
    child.gateway.popen.send_signal(signal.SIGCONT)
    until(lambda: scada.validity("MMXU1.TotW"), GOOD)
