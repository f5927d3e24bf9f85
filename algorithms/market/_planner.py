"""One slot of the receding horizon: power flow, linear programme, and the AC correction."""

from collections.abc import Sequence

import numpy as np

from algorithms.market._linear import Basis
from algorithms.market._network import Cut, Flows, MeshedNetwork
from algorithms.market._pool import Pool
from algorithms.market._programme import Decision, Linearised, decide, obligations
from algorithms.market._scenarios import Scenarios
from algorithms.market._tree import Tree
from models.feeder import Complexes, Floats
from models.market import Grid, MarketFeeder, MarketPlan, Outlook, Period, Position
from models.planning import MarketOptions

_MOST_ROUNDS = 10
_NEAR = 0.95  # a cut this loaded stays in the next slot's programme
_TIGHT = 5e-4  # a cut this near its limit binds
_PEAK_TOLERANCE = 1e-4  # of the import


class MarketPlanner:
    """It remembers only what makes the next solve faster."""

    def __init__(self, grid: Grid, options: MarketOptions) -> None:
        self._grid, self._options = grid, options
        self._network = MeshedNetwork(grid)
        self._cuts: set[Cut] = set()
        self._basis: Basis | None = None

    def plan(
        self,
        feeders: Sequence[MarketFeeder],
        outlook: Outlook,
        prices: Scenarios,
        position: Position,
    ) -> MarketPlan:
        options = self._options
        pool = Pool(self._grid, feeders, outlook, options)
        tree = Tree(pool.load.shape[1], len(prices.energy), options.slot_s)
        decision, flows = self._optimise(tree, pool, prices, position)

        totals = decision.storage.sum(0), decision.curtailed.sum(0), decision.energy.sum(0)
        table = [
            outlook.start + tree.edges[:-1] * options.slot_s,
            tree.slots * options.slot_s,
            tree.expected(tree.by_node(prices.energy)),
            *(tree.expected(total) * 1e6 for total in (flows.import_mw, *totals)),
        ]
        past = np.array(position.offers_w)
        held = obligations(np.arange(-len(past), 0.0), np.zeros(1), options)[0]
        loading, names = np.abs(flows.loading[:, 0]), self._network.limits
        cuts = sorted(self._cuts)
        tight = self._network.along(cuts, flows)[:, 0] > 1 - _TIGHT
        return MarketPlan(
            schedules=pool.split(
                decision.storage[:, 0], decision.curtailed[:, 0], decision.var[:, 0]
            ),
            import_w=float(flows.import_mw[0] * 1e6),
            reserve_offer_w=round(decision.offer * 1e6, 3),
            reserve_held_w=float(past @ held[:, 0]),
            periods=tuple(Period(*row) for row in np.array(table).T.tolist()),
            scenarios=len(prices.energy),
            binding=tuple(dict.fromkeys(names[cuts[row][0]] for row in np.flatnonzero(tight))),
            violated=tuple(names[limit] for limit in np.flatnonzero(loading > 1)),
        )

    def _optimise(
        self, tree: Tree, pool: Pool, prices: Scenarios, position: Position
    ) -> tuple[Decision, Flows]:
        """Limits enter the programme only once the AC flow finds them broken."""
        network, net = self._network, pool.of_banks @ (pool.load - pool.sun)
        idle = tree.by_block(net) + 1j * tree.by_block(pool.of_banks @ pool.load_var)
        base = network.solve(idle)
        total = net.sum(axis=0)
        above = np.maximum.reduceat(total, tree.edges[:-1]) - tree.by_block(total)
        idle = idle[:, tree.block]
        injected: Complexes = np.zeros_like(idle)
        flows = network.solve(idle)
        for _ in range(_MOST_ROUNDS):
            cuts = sorted(self._cuts)
            gradient = network.gradients(cuts, base)[tree.block].T
            # Shifted so that it is exact at the latest dispatch.
            exact = np.vstack([flows.import_mw, network.along(cuts, flows)])
            shifted = exact + np.einsum("brn,bn->rn", gradient, injected).real
            model = Linearised(shifted, gradient, above[tree.block])
            decision = decide(tree, pool, model, prices, position, self._options, self._basis)
            self._basis, injected = decision.basis, decision.injected
            flows = network.solve(idle - injected)
            expected = shifted[:, 0] - (injected[:, 0] @ gradient[:, :, 0]).real
            if not self._add_cuts(flows) and self._agrees(expected, cuts, flows, position):
                break
        cuts = sorted(self._cuts)
        near = network.along(cuts, flows).max(axis=1) > _NEAR
        self._cuts = {cut for cut, kept in zip(cuts, near, strict=True) if kept}
        return decision, flows

    def _add_cuts(self, flows: Flows) -> bool:
        count = len(self._cuts)
        for limit, node in np.argwhere(np.abs(flows.loading) > 1).tolist():
            self._cuts |= self._network.cuts_near(limit, flows.loading[limit, node])
        return len(self._cuts) > count

    def _agrees(self, expected: Floats, cuts: list[Cut], flows: Flows, position: Position) -> bool:
        """Whether the first slot's limits and peak are, in the AC flow, as was planned."""
        imported = flows.import_mw[0]
        if self._options.peak_charge:
            allowed = max(expected[0], position.peak_w / 1e6)
            if imported > allowed + _PEAK_TOLERANCE * abs(imported):
                return False
        found = self._network.along(cuts, flows)[:, 0]
        wasted = (expected[1:] > 1 - 1e-6) & (found < 1 - _TIGHT)
        return not (wasted | (found > np.maximum(expected[1:], 1) + 1e-4)).any()
