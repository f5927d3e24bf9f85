"""The horizon as a fan of scenarios that share their first slot: equation 26."""

import numpy as np

from models.feeder import Floats

_BLOCKS = 16


class Tree:
    """Slots are joined into blocks that lengthen with the lead. A node is a scenario's block."""

    def __init__(self, slots: int, scenarios: int, slot_s: float) -> None:
        self.blocks = blocks = min(slots, _BLOCKS)
        index = np.arange(blocks + 1)
        beyond = np.maximum(index - 1, 0) / max(blocks - 1, 1)
        self.edges = index + np.round((slots - blocks) * beyond**2).astype(int)
        self.slots = np.diff(self.edges)
        # The node of each scenario's each block.
        self.path = np.zeros((scenarios, blocks), dtype=np.intp)
        self.path[:, 1:] = 1 + np.arange(scenarios * (blocks - 1)).reshape(scenarios, blocks - 1)
        self.size = int(self.path.max()) + 1
        self.block = np.zeros(self.size, dtype=np.intp)
        self.scenario, self.parent = np.zeros_like(self.block), np.zeros_like(self.block)
        self.block[self.path] = np.arange(blocks)
        self.scenario[self.path] = np.arange(scenarios)[:, None]
        self.parent[self.path[:, 1:]] = self.path[:, :-1]
        self.chance = np.where(self.block == 0, 1.0, 1 / scenarios)
        self.hours = self.slots[self.block] * slot_s / 3600

    def by_block(self, by_slot: Floats) -> Floats:
        return np.asarray(np.add.reduceat(by_slot, self.edges[:-1], axis=-1) / self.slots)

    def by_node(self, scenarios_by_slots: Floats) -> Floats:
        means = self.by_block(scenarios_by_slots)
        values: Floats = means[self.scenario, self.block]
        values[0] = means[:, 0].mean()
        return values

    def expected(self, by_node: Floats) -> Floats:
        return np.asarray(by_node[self.path].mean(axis=0))
