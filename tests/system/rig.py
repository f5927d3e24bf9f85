"""Starts the real process on a simulated site, with open61850 as its SCADA."""

import signal
import subprocess
import sys
import time
from contextlib import ExitStack

from open61850.data import FloatData, StructureData
from open61850.mms import MmsClient, control
from pytest import approx

import scl
from hil.ports import free_ports
from hil.simulation import Simulation

GATEWAY = [sys.executable, "-m", "gateway"]
THREE_PV = """name,kind,address,rated_kw,rated_kvar
A,pv,127.0.0.1:{0},100,40
B,pv,127.0.0.1:{1},100,40
C,pv,127.0.0.1:{2},100,40
"""
GOOD, INVALID, QUESTIONABLE = 0, 1, 3  # the first two bits of a quality


def wait_for(condition, seconds=30):
    """Returns the condition's value once it is true."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def until(read, expected, seconds=30):
    deadline = time.monotonic() + seconds
    while (value := read()) != expected and time.monotonic() < deadline:
        time.sleep(0.02)
    assert value == expected, f"{value} is not {expected}"


def cli(*words, **options):
    command = [*GATEWAY, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)


class Process:
    def __init__(self, scd, port, flags, log, **options):
        self.port, self._log = port, log
        words = ["--scl", scd, "--bind", "127.0.0.1", "--mms-port", port, *flags]
        with log.open("w") as file:
            self.popen = subprocess.Popen(
                [*GATEWAY, *map(str, words)], stdout=file, stderr=file, **options
            )

    @property
    def log(self):
        return self._log.read_text()

    def wait_until_serving(self):
        wait_for(lambda: "serving IED" in self.log or self.popen.poll() is not None, 60)
        assert self.popen.poll() is None, self.log

    def hang_up(self):
        """Sends SIGHUP, and returns whether the files were taken."""
        seen = len(self.log)
        self.popen.send_signal(signal.SIGHUP)
        wait_for(lambda: any(x in self.log[seen:] for x in ("took the changes", "is faulty")))
        return "took the changes" in self.log[seen:]

    def stop(self):
        if self.popen.poll() is None:
            self.popen.terminate()
        return self.popen.wait(20)

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class Scada:
    """Names are within one logical device: "DRCC1.WSet"."""

    def __init__(self, port, domain="GWPlant", host="127.0.0.1", **options):
        self.client, self.domain = MmsClient.connect(host, port, **options), domain

    def name(self, reference, fc):
        node, *path = reference.split(".")
        return f"{self.domain}/" + "$".join((node, fc, *path))

    def read(self, reference, fc="MX"):
        return self.client.read(self.name(reference, fc)).value

    def state(self, reference):
        return self.read(f"{reference}.stVal", "ST")

    def validity(self, reference, fc="MX"):
        return self.read(f"{reference}.q", fc)[0] >> 6

    def write(self, reference, data):
        self.client.write(self.name(reference, "SP"), data)

    def operate(self, reference, value, **options):
        """A float is an analogue value. Raises `ControlError` unless all goes well."""
        data = StructureData([FloatData(value)]) if isinstance(value, float) else value
        options.setdefault("termination_timeout", 15)
        return control.operate(self.client, f"{self.domain}/{reference}", data, **options)

    def refusal(self, reference, value, **options):
        """The AddCause of an operate that must fail."""
        try:
            self.operate(reference, value, **options)
        except control.ControlError as error:
            return error.last_appl_error.add_cause
        raise AssertionError(f"{reference} was operated")

    def sees(self, kw=None, kvar=None, within=0.5):
        for name, value in (("TotW", kw), ("TotVAr", kvar)):
            if value is not None:
                until(lambda n=name: self.read(f"MMXU1.{n}.mag.f") / 1e3, approx(value, abs=within))


class Rig(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.scd, self.state = folder, folder / "site.scd", folder / "state"
        self.port, *self.ports = free_ports(12)
        self.processes = []

    def describe(self, devices=THREE_PV, *settings, **options):
        """Writes the SCD. In `devices` and `settings`, {0} and so on are free ports."""
        listed = self.folder / "devices.csv"
        listed.write_text(devices.format(*self.ports, folder=self.folder))
        given = ["cycle_s=0.2", *(s.format(*self.ports, folder=self.folder) for s in settings)]
        chosen = scl.InitOptions(settings=given, **options)
        groups = scl.read_device_list(str(listed))
        self.site = scl.write_site(str(self.scd), groups, chosen, source=str(listed)).site
        return self

    def edit(self, old, new, count=1):
        text = self.scd.read_text()
        assert old in text
        self.scd.write_text(text.replace(old, new, count))
        self.site = scl.load_site(str(self.scd))
        return self

    def simulate(self, **options):
        self.simulation = Simulation(self.site, ramp=20)
        self.enter_context(self.simulation.in_background(**options))
        return self

    def start(self, *flags, **options):
        log = self.folder / f"gateway-{len(self.processes)}.log"
        flags = ["--state-dir", self.state, *flags]
        self.gateway = Process(self.scd, self.port, flags, log, **options)
        self.processes.append(self.gateway)
        self.callback(self.gateway.kill)
        self.gateway.wait_until_serving()
        return self

    def scada(self, domain="GWPlant", **options):
        scada = Scada(self.port, domain, **options)
        self.callback(scada.client.close)
        return scada

    def up(self, devices=THREE_PV, *settings, **options):
        """All of the above. Returns the SCADA, once every device is online."""
        scada = self.describe(devices, *settings, **options).simulate().start().scada()
        until(lambda: scada.state("DRCS1.NumOnl"), scada.state("DRCS1.NumDER"))
        return scada

    def outputs(self, quantity="w"):
        """In kW or kvar, as the simulated devices really give them."""
        return [getattr(d, quantity) / 1e3 for d in self.simulation.plant.devices.values()]

    def gives(self, *expected, quantity="w", within=0.3):
        until(lambda: self.outputs(quantity), approx(list(expected), abs=within))

    def writes(self):
        return sum(unit.writes for unit in self.simulation.units.values())
