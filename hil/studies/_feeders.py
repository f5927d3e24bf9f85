"""Synthetic unbalanced feeders in OpenDSS form, with sun and storage to put on them."""

import random
from dataclasses import dataclass
from pathlib import Path

from models.device import Span
from models.feeder import Resource

_HEADER = """\
! A synthetic 13.2 kV feeder: it describes no real network.
Clear
New Circuit.synthetic basekv=69 pu=1.02 bus1=grid MVAsc3=1500 MVAsc1=1400
New Transformer.substation phases=3 buses=[grid station] conns=[delta wye] kvs=[69 13.2]
~ kvas=[{kva} {kva}] xhl=6 %loadloss=0.8
New Linecode.trunk nphases=3 units=km normamps=530
~ rmatrix=[0.21|0.06 0.21|0.06 0.06 0.21] xmatrix=[0.66|0.30 0.65|0.25 0.27 0.66]
New Linecode.branch nphases=3 units=km normamps=230
~ rmatrix=[0.72|0.12 0.72|0.12 0.12 0.72] xmatrix=[0.80|0.33 0.79|0.28 0.30 0.80]
New Linecode.lateral nphases=1 units=km normamps=140 rmatrix=[1.1] xmatrix=[0.85]
"""


@dataclass(frozen=True, slots=True)
class Synthetic:
    path: Path
    load_w: float
    load_buses: tuple[str, ...]  # each with its phase


def write_feeder(path: Path, buses: int, load_w: float, seed: int) -> Synthetic:
    """A regulated 9 km trunk with three-phase branches, single-phase laterals and capacitors."""
    chance = random.Random(seed)
    lines = [_HEADER.format(kva=round(2 * load_w / 1e3))]
    for phase in (1, 2, 3):
        lines.append(
            f"New Transformer.reg{phase} phases=1 buses=[station.{phase} b0.{phase}]"
            " kvs=[7.62 7.62] kvas=[4000 4000] xhl=0.05 %loadloss=0.02\n"
            f"New RegControl.reg{phase} transformer=reg{phase} winding=2 vreg=124 band=2"
            " ptratio=63.5"
        )
    trunk, three_phase = max(buses // 15, 6), max(buses // 4, 9)
    phase_of: dict[int, int] = {}
    for bus in range(1, buses - 2):
        if bus < trunk:
            parent, code, km, nodes = bus - 1, "trunk", 9 / trunk, "1.2.3"
        elif bus < three_phase:
            parent = bus - 1 if bus > trunk and chance.random() < 0.85 else chance.randrange(trunk)
            code, km, nodes = "branch", chance.uniform(0.08, 0.3), "1.2.3"
        else:
            grows = bus > three_phase and chance.random() < 0.8
            parent = bus - 1 if grows else chance.randrange(1, three_phase)
            served = list(phase_of.values())
            phase_of[bus] = phase_of.get(parent) or min((1, 2, 3), key=served.count)
            code, km, nodes = "lateral", chance.uniform(0.05, 0.3), str(phase_of[bus])
        lines.append(
            f"New Line.l{bus} bus1=b{parent}.{nodes} bus2=b{bus}.{nodes} linecode={code}"
            f" length={km:.3f} units=km"
        )
    sizes = {bus: chance.uniform(0.3, 1) * (1.2 - 0.1 * phase) for bus, phase in phase_of.items()}
    scale = load_w / 1e3 / sum(sizes.values())
    for bus, size in sizes.items():
        lines.append(
            f"New Load.d{bus} phases=1 bus1=b{bus}.{phase_of[bus]} kv=7.62 kw={size * scale:.2f}"
            f" pf=0.95 model={chance.choice((1, 1, 2, 5))}"
        )
    for bus in (trunk // 2, trunk - 1):
        lines.append(f"New Capacitor.c{bus} bus1=b{bus} kv=13.2 kvar={load_w / 1e4:.0f}")
    lines += ["Set VoltageBases=[69 13.2]", "CalcVoltageBases", ""]
    path.write_text("\n".join(lines), encoding="utf-8")
    return Synthetic(path, load_w, tuple(f"b{bus}.{phase}" for bus, phase in phase_of.items()))


def sun_and_storage(
    buses: list[str], sun_w: float, storage_w: float, hours: float = 2.0
) -> list[Resource]:
    """A PV inverter and a half-full battery at each bus, sharing the totals evenly."""
    sun, power = sun_w / len(buses), storage_w / len(buses)
    resources = []
    for number, bus in enumerate(buses):
        resources.append(Resource(f"pv{number}", bus, True, Span(0, sun), 1.1 * sun, 1.1 * sun))
        if power:
            resources.append(
                Resource(
                    f"battery{number}",
                    bus,
                    False,
                    Span(-power, power),
                    1.1 * power,
                    1.1 * power,
                    energy_wh=power * hours / 2,
                    energy_limits_wh=Span(0, power * hours),
                )
            )
    return resources
