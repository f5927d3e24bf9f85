"""A circuit's buses: which nodes they have, and between which of them a voltage is meant."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from adapters.opendss._script import Engine, each
from models.feeder import Sparse

GROUND = 0
_NEUTRAL = 4
_DEAD_PU = 0.05
_FLOATING = 30.0  # a bus has no ground if the way through earth is this much worse than a phase's

Pair = tuple[int, int]


@dataclass(frozen=True, slots=True)
class Bus:
    name: str
    index: Mapping[int, int]  # node number to its place in the circuit's vectors
    phases: tuple[int, ...]  # those that are energised
    base_volts: float  # to neutral
    grounded: bool = True

    def pairs(self) -> list[Pair]:
        """The voltages that its customers get."""
        if self.grounded:
            neutral = _NEUTRAL if _NEUTRAL in self.index else GROUND
            return [(phase, neutral) for phase in self.phases]
        return ring(self.phases)

    def base_of(self, pair: Pair) -> float:
        return self.base_volts * (math.sqrt(3) if pair[1] in self.phases else 1.0)

    def places(self, pair: Pair) -> Pair:
        return self.index[pair[0]], self.index.get(pair[1], -1)


def ring(nodes: Sequence[int]) -> list[Pair]:
    if len(nodes) < 3:
        return [(nodes[0], nodes[1])] if len(nodes) == 2 else []
    return list(zip(nodes, [*nodes[1:], nodes[0]], strict=True))


def across(pairs: Sequence[Pair], size: int) -> Sparse:
    """Node voltages to the voltage across each pair of places; -1 is the ground."""
    places = np.array(pairs, dtype=int).reshape(-1)
    rows = np.repeat(np.arange(len(pairs)), 2)
    signs = np.tile([1.0, -1.0], len(pairs))
    kept = places >= 0
    return sparse.csr_array((signs[kept], (rows[kept], places[kept])), shape=(len(pairs), size))


def read_buses(engine: Engine, admittance: Sparse) -> dict[str, Bus]:
    volts = np.abs(np.asarray(engine.Circuit.YNodeVArray()).view(complex))
    nodes: dict[str, dict[int, int]] = {}
    for place, node in enumerate(engine.Circuit.YNodeOrder()):
        name, _, number = node.lower().rpartition(".")
        nodes.setdefault(name, {})[int(number)] = place
    buses = {}
    for name, index in nodes.items():
        engine.Circuit.SetActiveBus(name)
        base = engine.Bus.kVBase() * 1e3
        live = [n for n in sorted(index) if n < _NEUTRAL and volts[index[n]] > _DEAD_PU * base + 1]
        buses[name] = Bus(name, index, tuple(live), base)
    for name in _floating(engine, buses, admittance):
        buses[name] = replace(buses[name], grounded=False)
    return buses


def _floating(engine: Engine, buses: Mapping[str, Bus], admittance: Sparse) -> Iterable[str]:
    """The buses of delta systems. Lines carry a ground along, so one bus speaks for its zone."""
    order = {name: place for place, name in enumerate(buses)}
    joined = sparse.lil_array((len(order), len(order)))
    for _ in each(engine.Lines):
        ends = [order[bus.lower().partition(".")[0]] for bus in engine.CktElement.BusNames()]
        joined[ends[0], ends[1]] = 1
    zone_of = dict(zip(buses, connected_components(joined, directed=False)[1], strict=True))
    size = admittance.shape[0]
    factors = splu(sparse.csc_array(admittance + 1e-6 * sparse.eye_array(size)))
    floats = {}
    for bus in buses.values():
        if len(bus.phases) > 1 and zone_of[bus.name] not in floats:
            one, other = bus.places((bus.phases[0], bus.phases[1]))
            amps = np.zeros((size, 2), dtype=complex)
            amps[one], amps[other, 1] = 1, -1
            volts = factors.solve(amps)
            loop = abs(volts[one, 1] - volts[other, 1])
            floats[zone_of[bus.name]] = abs(volts[one, 0]) > _FLOATING * loop
    return [name for name, zone in zone_of.items() if floats.get(zone)]


def connection(text: str, buses: Mapping[str, Bus]) -> tuple[Bus, list[Pair]]:
    """The legs of a device at `83.3`, `701.1.2` or `675`. Raises ValueError(cause, remedy)."""
    name, *parts = text.strip().lower().split(".")
    if name not in buses:
        near = difflib.get_close_matches(name, buses, n=1)
        remedy = f"did you mean {near[0]!r}?" if near else "use a bus of the OpenDSS file"
        raise ValueError(f"the feeder has no bus {name!r}", remedy)
    bus = buses[name]
    if not bus.pairs():
        raise ValueError(f"bus {name} is not energised", "close its switch or use another bus")
    offer = "use " + " or ".join(
        f"{name}.{one}" + (f".{other}" if other else "") for one, other in bus.pairs()
    )
    known = {str(node) for node in (*bus.phases, GROUND, *bus.index.keys() & {_NEUTRAL})}
    if not known.issuperset(parts) or len(set(parts)) < len(parts):
        raise ValueError(f"bus {name} has no connection {text!r}", offer)
    phases = [int(part) for part in parts if int(part) in bus.phases]
    if not parts or len(phases) == 3:
        return bus, bus.pairs()
    if len(parts) == len(phases) == 2:
        return bus, ring(phases)
    if not phases or not bus.grounded:
        raise ValueError(f"{text!r} gives the current no way back at bus {name}", offer)
    return bus, [(phase, _NEUTRAL if str(_NEUTRAL) in parts else GROUND) for phase in phases]
