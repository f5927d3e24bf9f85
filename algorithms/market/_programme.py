"""The scenario programme of equations 10 to 28, in MW, MWh and money."""

from dataclasses import dataclass

import numpy as np

from algorithms.market._linear import Basis, Columns, LinearProgramme, Term
from algorithms.market._pool import Pool
from algorithms.market._scenarios import Scenarios
from algorithms.market._tree import Tree
from models.feeder import Complexes, Floats
from models.market import Position
from models.planning import MarketOptions

_OVER_LIMIT = 1e7  # for a whole rating
_RESERVE_SHORT = 1e5  # for a MW or MWh
_VAR = 0.5  # for a Mvarh: enough that var is used only where a limit needs it


@dataclass(frozen=True, slots=True)
class Linearised:
    """The import, then each cut, as `idle + Re(gradient * more drawn)`."""

    idle: Floats  # rows by nodes
    gradient: Complexes  # banks by rows by nodes
    peak_above_mean: Floats  # of the import within each node's block


@dataclass(frozen=True, slots=True)
class Decision:
    """Banks by nodes."""

    storage: Floats
    curtailed: Floats
    var: Floats
    energy: Floats
    offer: float
    basis: Basis

    @property
    def injected(self) -> Complexes:
        return self.storage - self.curtailed + 1j * self.var


def decide(
    tree: Tree,
    pool: Pool,
    network: Linearised,
    prices: Scenarios,
    position: Position,
    options: MarketOptions,
    start: Basis | None,
) -> Decision:
    """The day-ahead purchase is settled already: it shifts the cost but not the optimum."""
    programme = LinearProgramme()
    shape = (len(pool.of_banks), tree.size)
    price, weight = tree.by_node(prices.energy), tree.chance * tree.hours
    per_mw, per_mvar = network.gradient.real, -network.gradient.imag
    value = price * per_mw[:, 0]

    def bound(now: Floats, later: Floats) -> Floats:
        return pool.of_banks @ np.where(tree.block == 0, now[:, None], later[:, None])

    def profile(by_slot: Floats) -> Floats:
        return tree.by_block(pool.of_banks @ by_slot)[:, tree.block]

    wear = options.wear_cost
    out = programme.variables(
        shape, weight * (wear - value), bound(pool.discharge_now, pool.discharge)
    )
    into = programme.variables(shape, weight * (wear + value), bound(pool.charge_now, pool.charge))
    lost = programme.variables(
        shape, weight * (options.curtailment_cost + value), profile(pool.sun)
    )
    energy = programme.variables(shape, 0, bound(pool.capacity, pool.capacity))
    before = np.where(tree.block == 0, (pool.of_banks @ pool.energy)[:, None], 0)
    programme.require(
        shape,
        (1, energy),
        (-1.0 * (tree.block > 0), energy[:, tree.parent]),
        (tree.hours, out),
        (-tree.hours, into),
        low=before,
        high=before,
    )

    # What is in store at the end has a worth, or every horizon would finish by selling it.
    final = pool.energy.sum() if position.final_wh is None else position.final_wh / 1e6
    leaves = tree.path[:, -1]
    short = programme.variables(leaves.shape, (2 * np.abs(price).max() + 100) / len(leaves))
    programme.require(leaves.shape, (-1, energy[:, leaves]), (-1, short), high=-final)

    drawn = [(-1.0, out), (1.0, into), (1.0, lost)]
    if options.peak_charge:
        peak = programme.variables(
            leaves.shape, options.peak_charge / len(leaves), low=position.peak_w / 1e6
        )
        programme.require(
            tree.path.shape,
            *((sign * per_mw[:, 0, tree.path], columns[:, tree.path]) for sign, columns in drawn),
            (-1, peak[:, None]),
            high=-(network.idle[0] + network.peak_above_mean)[tree.path],
        )

    var = None
    if len(network.idle) > 1:
        var = programme.variables((2, *shape), weight * _VAR, profile(pool.var))
        over = programme.variables(network.idle[1:].shape, tree.chance * _OVER_LIMIT)
        terms: list[Term] = [(sign * per_mw[:, 1:], columns[:, None]) for sign, columns in drawn]
        terms += [(-per_mvar[:, 1:], var[0][:, None]), (per_mvar[:, 1:], var[1][:, None])]
        programme.require(over.shape, *terms, (-1, over), high=1 - network.idle[1:])

    offer = _reserves(programme, tree, pool, out, energy, prices, position, options)
    found, basis = programme.solve(start)
    return Decision(
        storage=found[out] - found[into],
        curtailed=found[lost],
        var=np.zeros(shape) if var is None else found[var[0]] - found[var[1]],
        energy=found[energy],
        offer=max(float(found[offer[0]]), 0.0),
        basis=basis,
    )


def obligations(
    offered: Floats, slots: Floats, options: MarketOptions
) -> tuple[Floats, Floats, Floats]:
    """For 1 MW offered in each slot of `offered`, at each of `slots`: equations 19 and 21.

    The MW to hold, and the MWh to have in store as the slot begins and as it ends.
    """
    left = offered[:, None] + options.response_slots + options.reserve_slots - slots
    held = (left > 0) & (left <= options.reserve_slots)
    hours = options.slot_s / 3600
    return held.astype(float), held * left * hours, held * (left - 1) * hours


def _reserves(
    programme: LinearProgramme,
    tree: Tree,
    pool: Pool,
    out: Columns,
    energy: Columns,
    prices: Scenarios,
    position: Position,
    options: MarketOptions,
) -> Columns:
    """A node's offer is made in each slot of its block."""
    slots = np.arange(tree.edges[-1], dtype=float)
    past = np.array(position.offers_w) / 1e6
    sold = [past @ x for x in obligations(np.arange(-len(past), 0.0), slots, options)]
    new = [np.add.reduceat(x, tree.edges[:-1]) for x in obligations(slots, slots, options)]
    most = np.full(tree.size, pool.discharge.sum())
    most[0] = max(most[0] - (sold[0] * new[0][0]).max(), 0)
    within = tree.edges[:-1] + options.response_slots + options.reserve_slots <= len(slots)
    earned = tree.by_node(prices.reserve) * tree.chance * tree.hours * options.reserve_slots
    offer = programme.variables((tree.size,), -earned, most * within[tree.block] * (earned > 0))

    history = offer[tree.path[tree.scenario]].T  # blocks by nodes
    first, last = tree.edges[:-1][tree.block], tree.edges[1:][tree.block] - 1
    later = tree.block > 0
    checks: list[tuple[int, Columns, Term, Floats | float]] = [
        (0, first, (1, out), pool.discharge.sum()),
        (0, last, (1, out), pool.discharge.sum()),
        (1, first, (-1.0 * later, energy[:, tree.parent]), pool.energy.sum() * ~later),
        (2, last, (-1, energy), 0.0),
    ]
    for kind, slot, own, room in checks:
        short = programme.variables((tree.size,), tree.chance * _RESERVE_SHORT)
        due = (new[kind][:, slot], history)
        programme.require((tree.size,), due, own, (-1, short), high=room - sold[kind][slot])
    return offer
