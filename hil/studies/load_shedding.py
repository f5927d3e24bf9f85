"""Sun et al., figure 5: shed five loads in fifteen steps, through the real gateway over UDP."""

import argparse
from pathlib import Path
from typing import Any

from hil.plant import Plant
from hil.studies._output import plot
from hil.studies._staircase import BASE, Sample, climb
from models.device import Control, Device, Kind
from models.group import Quantity

# The paper's table 1.
_LOADS = (
    *(Device(f"D{n}", Kind.LOAD, rated_w=pu * BASE) for n, pu in enumerate((0.3, 0.4, 0.5), 1)),
    *(
        Device(f"C{n}", Kind.LOAD, Control.CONTINUOUS, rated_w=pu * BASE, min_w=pu * BASE / 2)
        for n, pu in enumerate((0.6, 0.7), 1)
    ),
)
_UNSHED_W = -sum(load.rated_w for load in _LOADS)


def run(out: Path, arguments: argparse.Namespace) -> dict[str, Any]:
    found = climb(_LOADS, Quantity.W, lambda _, shed_pu: _UNSHED_W + shed_pu * BASE, _observe)
    time_s = found.column("time_s")
    with plot(out / "load-shedding.png", "Load shedding by W&Q (simulated plant)", 3) as axes:
        total, switched, continuous = axes
        total.plot(time_s, found.column("command_pu"), "k--", label="Command")
        total.plot(time_s, found.column("achieved_pu"), label="Shed")
        for load in _LOADS:
            panel = switched if load.is_switched else continuous
            panel.plot(time_s, found.column(f"{load.name}_pu"), label=load.name)
        total.set_ylabel("Shed, p.u.")
        switched.set_ylabel("Switched loads, p.u.")
        continuous.set(ylabel="Continuous loads, p.u.", xlabel="Seconds")
    return found.result(out)


def _observe(plant: Plant) -> Sample:
    drawn = {f"{name}_pu": -load.w / BASE for name, load in plant.devices.items()}
    return {"achieved_pu": -_UNSHED_W / BASE - sum(drawn.values())} | drawn
