"""The test of Sun et al.: fifteen steps, through the real gateway process and the UDP link."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import scl
from adapters.iec61850.client import Connection, MmsError
from hil.plant import Plant
from hil.ports import free_ports
from hil.simulation import Simulation
from hil.studies._output import progress, write_csv
from models.device import Device
from models.group import Group, Method, Quantity
from models.link import Link, Protocol

BASE = 100e3  # W or var in 1 p.u.
STEPS = [step / 10 for step in range(1, 16)]
_TOLERANCE_PU = 0.005
_SAMPLE_S, _STEADY_SAMPLES, _LONGEST_STEP_S = 0.025, 16, 10.0
_OBJECTS = {Quantity.W: ("WSet", "TotW"), Quantity.VAR: ("OutVarSet", "TotVAr")}

Sample = dict[str, float]


@dataclass(slots=True)
class Staircase:
    samples: list[Sample] = field(default_factory=list)
    steps: list[dict[str, Any]] = field(default_factory=list)

    def column(self, name: str) -> list[float]:
        return [sample[name] for sample in self.samples]

    def result(self, out: Path) -> dict[str, Any]:
        write_csv(out / "samples.csv", {name: self.column(name) for name in self.samples[0]})
        return {
            "plant": "simulated",
            "steps_tracked": sum(step["tracked"] for step in self.steps),
            "largest_error_pu": max(abs(step["error_pu"]) for step in self.steps),
            "steps": self.steps,
        }


def climb(
    devices: Sequence[Device],
    quantity: Quantity,
    begin_step: Callable[[Plant, float], float],
    observe: Callable[[Plant], Sample],
) -> Staircase:
    """`begin_step` gives each step's set-point; `observe` gives a sample, with `achieved_pu`."""
    control, total = _OBJECTS[quantity]
    found = Staircase()
    with _running(devices) as (plant, connection):
        start = time.monotonic()
        for step in progress(STEPS, "Stepping the gateway"):
            set_point, began, steady = begin_step(plant, step), time.monotonic(), 0
            connection.operate(f"GWPlant/DRCC1.{control}", set_point, originator="study")
            while steady < _STEADY_SAMPLES and time.monotonic() - began < _LONGEST_STEP_S:
                sample = {"time_s": time.monotonic() - start, "command_pu": step} | observe(plant)
                found.samples.append(sample)
                error = sample["achieved_pu"] - step
                steady = steady + 1 if abs(error) <= _TOLERANCE_PU else 0
                time.sleep(_SAMPLE_S)
            reported = connection.read(f"GWPlant/MMXU1.{total}.mag.f", "MX")
            on = [name for name, d in plant.devices.items() if d.device.is_switched and d.on]
            outcome = {"tracked": steady >= _STEADY_SAMPLES, "error_pu": error, "on": on}
            found.steps.append(sample | outcome | {f"reported_{quantity}": reported})
    return found


@contextmanager
def _running(devices: Sequence[Device]) -> Iterator[tuple[Plant, Connection]]:
    mms, simulator, gateway = free_ports(3)
    linked = tuple(
        replace(device, link=Link(Protocol.UDP, f"127.0.0.1:{simulator}", slot))
        for slot, device in enumerate(devices, 1)
    )
    options = scl.InitOptions(settings=["cycle_s=0.1", f"hil_listen=127.0.0.1:{gateway}"])
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        path = str(Path(folder, "site.scd"))
        site = scl.write_site(path, [Group("Plant", linked, Method.WQ)], options).site
        simulation = Simulation(site, ramp=10)
        flags = ["--scl", path, "--mms-port", str(mms), "--state-dir", folder]
        with (
            simulation.in_background(),
            subprocess.Popen([sys.executable, "-m", "gateway", *flags], stderr=log) as process,
        ):
            try:
                connection = None
                while connection is None and process.poll() is None:
                    time.sleep(0.1)
                    with suppress(MmsError):
                        connection = Connection("127.0.0.1", mms)
                if connection is None:
                    raise RuntimeError(f"the gateway ended:\n{Path(log.name).read_text()}")
                with connection:
                    yield simulation.plant, connection
            finally:
                process.terminate()
