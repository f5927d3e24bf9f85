"""Sun et al., figures 6 and 7: compensate an inductive load, through the real gateway over UDP."""

import argparse
from pathlib import Path
from typing import Any

from hil.plant import Line, Plant
from hil.studies._output import plot
from hil.studies._staircase import BASE, Sample, climb
from models.device import Device, Kind
from models.group import Quantity

# The paper's table 2 and its line. It gives no active power, so here none flows.
_DEVICES = (
    *(
        Device(f"D{n}", Kind.CAPACITOR, rated_var=pu * BASE)
        for n, pu in enumerate((0.3, 0.4, 0.5), 1)
    ),
    Device("C1", Kind.PV, rated_w=BASE, available_w=0.0, rated_var=0.44 * BASE),
    Device("C2", Kind.STATCOM, rated_var=BASE),
)
_LINE = Line(0.017 + 0.1j, BASE)


def run(out: Path, arguments: argparse.Namespace) -> dict[str, Any]:
    found = climb(_DEVICES, Quantity.VAR, _begin_step, _observe)
    time_s = found.column("time_s")
    with plot(out / "var-support.png", "Var support by backtracking (simulated plant)", 4) as axes:
        total, switched, continuous, volts = axes
        total.plot(time_s, found.column("command_pu"), "k--", label="Inductive load")
        total.plot(time_s, found.column("achieved_pu"), label="Group")
        for device in _DEVICES:
            panel = switched if device.is_switched else continuous
            panel.plot(time_s, found.column(f"{device.name}_pu"), label=device.name)
        volts.plot(time_s, found.column("volts_with_pu"), label="With support")
        volts.plot(time_s, found.column("volts_without_pu"), "--", label="Without")
        total.set_ylabel("Var, p.u.")
        switched.set_ylabel("Capacitors, p.u.")
        continuous.set_ylabel("Inverters, p.u.")
        volts.set(ylabel="PCC voltage, p.u.", xlabel="Seconds")
    return found.result(out)


def _begin_step(plant: Plant, load_pu: float) -> float:
    plant.line, plant.other_load = _LINE, 1j * load_pu * BASE
    return load_pu * BASE


def _observe(plant: Plant) -> Sample:
    given = {f"{name}_pu": device.var / BASE for name, device in plant.devices.items()}
    return {
        "achieved_pu": sum(given.values()),
        **given,
        "volts_with_pu": plant.volts_pu,
        "volts_without_pu": _LINE.volts_pu(0.0, -plant.other_load.imag),
    }
