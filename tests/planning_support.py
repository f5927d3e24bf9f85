"""A plan replayed in a fresh OpenDSS, with none of the product's code: devices become loads."""

import csv
import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import opendssdirect
import pytest

ROOT = Path(__file__).parent.parent
VILLAGE = ROOT / "hil/studies/data/village.dss"
EXAMPLES = ROOT / "examples/planning"


def shared(relative):
    path = ROOT.parent / "shared/data" / relative
    if not path.exists():
        pytest.skip(f"shared/data/{relative} is absent")
    return path


def variant(folder, *commands, of=VILLAGE):
    path = folder / "variant.dss"
    path.write_text("\n".join([f'Redirect "{of}"', *commands, ""]))
    return path


def buses_of(path):
    with open(path, newline="") as file:
        return {row["name"]: row["bus"] for row in csv.DictReader(file)}


@dataclass
class Replayed:
    head_w: float
    lowest_pu: float
    highest_pu: float


class Replay:
    def __init__(self, path, buses=None, delta=("works", "610")):
        opendssdirect.Basic.AllowChangeDir(False)
        self.dss = dss = opendssdirect.NewContext()
        self._delta = delta
        dss.Text.Command(f'Redirect "{path}"')
        dss.Text.Command("Set MaxIterations=100")
        dss.Solution.Solve()
        self.base_w = -1e3 * dss.Circuit.TotalPower()[0]
        self.loads = [
            (x.Name(), dss.CktElement.BusNames()[0], x.Phases(), x.kW(), x.kvar())
            for x in dss.Loads
        ]
        dss.Text.Command("Set ControlMode=Off")
        for name, bus in (buses or {}).items():
            dss.Circuit.SetActiveBus(bus.partition(".")[0])
            phases = 1 if bus.count(".") in (1, 2) else 3
            kv = dss.Bus.kVBase() * (1 if bus.count(".") == 1 else math.sqrt(3))
            dss.Text.Command(
                f"New Load.der_{name} bus1={bus} phases={phases} kv={kv} kw=0 kvar=0"
                " model=1 vminpu=0.6 vmaxpu=1.4"
            )

    def __call__(self, step, load_factors=None):
        dss = self.dss
        for device in step["devices"]:
            power = f"kw={-device['w'] / 1e3} kvar={-device['var'] / 1e3}"
            dss.Text.Command(f"Edit Load.der_{device['name']} {power}")
        for name, ratio in step["taps"].items():
            dss.Text.Command(f"Edit Transformer.{name} wdg=2 tap={ratio}")
        for name, on in step["capacitors"].items():
            dss.Text.Command(f"Edit Capacitor.{name} states=[{int(on)}]")
        factors = np.ones(len(self.loads)) if load_factors is None else load_factors
        for (name, _, _, kw, kvar), factor in zip(self.loads, factors, strict=True):
            dss.Text.Command(f"Edit Load.{name} kw={kw * factor} kvar={kvar * factor}")
        dss.Solution.Solve()
        assert dss.Solution.Converged()
        voltages = []
        for bus in dss.Circuit.AllBusNames():
            dss.Circuit.SetActiveBus(bus)
            volts = np.array(dss.Bus.PuVoltage()).view(complex)
            if self._delta is True or bus in self._delta:
                voltages += [abs(a - b) / math.sqrt(3) for a, b in itertools.combinations(volts, 2)]
            else:
                voltages += list(abs(volts))
        return Replayed(-1e3 * dss.Circuit.TotalPower()[0], min(voltages), max(voltages))

    def amps(self, element):
        self.dss.Circuit.SetActiveElement(element)
        return max(self.dss.CktElement.CurrentsMagAng()[: 2 * self.dss.CktElement.NumPhases() : 2])


def share_in_band(replay, step, solar, sun_error, load_error, trials=200):
    """Uniform errors, as in the paper: one cloud over all PV, and loads partly in step."""
    random, width = np.random.default_rng(1), math.sqrt(3)
    held = 0
    for _ in range(trials):
        sun = 1 + sun_error * random.uniform(-width, width)
        devices = [
            device | {"w": min(device["w"], solar.get(device["name"], math.inf) * sun)}
            for device in step["devices"]
        ]
        noise = random.uniform(-width, width, len(replay.loads) + 1) * load_error / math.sqrt(2)
        found = replay(step | {"devices": devices}, 1 + noise[0] + noise[1:])
        held += 0.95 <= found.lowest_pu <= found.highest_pu <= 1.05
    return held / trials
