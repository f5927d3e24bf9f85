"""Choosing super-nodes, and measuring what the reduced feeder cannot see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from algorithms.feeder._sensitivity import Indices
from models.feeder import Floats, Mask, Probe


@dataclass(frozen=True, slots=True, eq=False)
class Reduction:
    buses: int
    super_nodes: int
    error_pu: float  # the most that a voltage differed from its super-node's, in the sample flows
    kept: Indices  # the probes at super-nodes
    stands_for: Indices  # for each probe, its place in `kept`

    def extremes(self, voltages_pu: Floats) -> tuple[Floats, Floats]:
        """Each cluster's lowest and highest voltage, from probes by steps.

        Holding these in band is tightening each super-node's bounds by its measured error.
        """
        shape = (len(self.kept), voltages_pu.shape[1])
        lowest, highest = np.full(shape, np.inf), np.full(shape, -np.inf)
        np.minimum.at(lowest, self.stands_for, voltages_pu)
        np.maximum.at(highest, self.stands_for, voltages_pu)
        return lowest, highest

    def members(self, cluster: int) -> Indices:
        return np.flatnonzero(self.stands_for == cluster)

    def refined(self, voltages_pu: Floats, critical: Mask, most_error_pu: float) -> "Reduction":
        """Splits each cluster whose super-node is a poor guide to a voltage that matters.

        The clusters that there are keep their numbers.
        """
        error = np.abs(voltages_pu - voltages_pu[self.kept[self.stands_for]]).max(axis=1)
        kept, stands_for = self.kept.tolist(), self.stands_for.copy()
        for cluster in np.unique(stands_for[critical & (error > most_error_pu)]):
            members = self.members(cluster)
            worst = members[np.argmax(error[members] * critical[members])]
            distance = np.abs(voltages_pu[members] - voltages_pu[worst]).max(axis=1)
            stands_for[members[distance < error[members]]] = len(kept)
            kept.append(worst)
        return replace(self, kept=np.array(kept), stands_for=stands_for)


def reduce(probes: Sequence[Probe], samples_pu: Floats, super_nodes: int) -> Reduction:
    """Clusters buses whose voltages move together in `samples_pu`, which is probes by flows.

    The bus that is worst represented so far becomes the next super-node, which comes within a
    factor of two of the least possible error.
    """
    buses = {bus: place for place, bus in enumerate(dict.fromkeys(p.bus for p in probes))}
    phases = {phase: place for place, phase in enumerate(dict.fromkeys(p.phase for p in probes))}
    bus_of = np.array([buses[probe.bus] for probe in probes])
    phase_of = np.array([phases[probe.phase] for probe in probes])
    error = np.full(len(probes), np.inf)
    nearest = np.arange(len(probes))
    chosen = np.zeros(len(buses), dtype=bool)
    while not chosen.all() and (chosen.sum() < super_nodes or np.isinf(error).any()):
        bus = bus_of[np.argmax(np.where(chosen[bus_of], -1.0, error))]
        chosen[bus] = True
        for own in np.flatnonzero(bus_of == bus):
            distance = np.abs(samples_pu - samples_pu[own]).max(axis=1)
            closer = (phase_of == phase_of[own]) & (distance < error)
            closer[own] = True
            nearest[closer], error[closer] = own, distance[closer]
    kept, stands_for = np.unique(nearest, return_inverse=True)
    return Reduction(len(buses), int(chosen.sum()), float(error.max()), kept, stands_for)
