"""Which switchings to make in this cycle, by the group's method and with care for the switches."""

from dataclasses import dataclass, replace

import numpy as np

from algorithms.arrays import Flags, Floats, clip
from algorithms.cycle._switches import Switches
from algorithms.fleet import Fleet, Ratings
from algorithms.switching import Choice, backtrack, by_priority, exact, queue
from models.group import Method

_WORTHWHILE = 0.25  # of a device's size: a smaller gain in tracking may be noise


@dataclass(frozen=True, slots=True)
class Selection:
    """The `free` devices may switch. All others give something from `low` to `high`."""

    fleet: Fleet
    ratings: Ratings
    free: Flags
    sizes: Floats
    low: Floats
    high: Floats
    target: float

    def choose(self, switches: Switches, running: bool, now: float) -> Switches:
        """The state to have, in `on`, and what is being put off, in `wanted_since`."""
        free = self.free
        choice = Choice(
            self.sizes[free],
            switches.on[free],
            self.fleet.cost[free],
            self.target,
            float(self.low[~free].sum()),
            float(self.high[~free].sum()),
        )
        chosen = best = self._best(choice)
        since = np.where(best != choice.on, np.minimum(switches.wanted_since[free], now), np.inf)
        if running and self.fleet.group.method is not Method.WQ and (best != choice.on).any():
            chosen = self._with_care(choice, best, now - since, now - switches.changed_at[free])
        on, wanted_since = switches.on.copy(), switches.wanted_since.copy()
        wanted_since[self.ratings.switched] = np.inf
        on[free], wanted_since[free] = chosen, np.where(chosen != best, since, np.inf)
        return replace(switches, on=on, wanted_since=wanted_since)

    def _best(self, choice: Choice) -> Flags:
        method = self.fleet.group.method
        if method is Method.EXACT:
            return exact(choice)
        preferred = self._by_priority(choice) if method is Method.PRIORITY else self._paper(choice)
        if method is Method.WQ or choice.error(preferred) <= choice.tolerance:
            return preferred
        nearest = exact(choice)
        better = choice.error(nearest) < choice.error(preferred) - choice.tolerance
        return nearest if better else preferred

    def _paper(self, choice: Choice) -> Flags:
        fleet, free = self.fleet, self.free
        if self.ratings is fleet.var:
            # By nameplate: a capacitor's var follow the voltage, which its own switching moves.
            return backtrack(replace(choice, sizes=(self.ratings.low + self.ratings.high)[free]))
        uncurtailed = np.where(fleet.renewable, self.high, self.low)[~free].sum()
        return queue(choice, fleet.fuel[free], float(uncurtailed))

    def _by_priority(self, choice: Choice) -> Flags:
        fleet, free = self.fleet, self.free
        rest = np.where(fleet.load, self.low, clip(0.0, self.low, self.high))
        at_rest = fleet.load[free]
        need = self.target - float(rest[~free].sum() + choice.sizes[at_rest].sum())
        room = np.where(free, 0.0, self.high - rest if need > 0 else rest - self.low)
        by_rank = np.bincount(fleet.rank, room).astype(np.float64)
        ahead = (np.cumsum(by_rank) - by_rank)[fleet.rank[free]]
        return by_priority(replace(choice, target=need), fleet.rank[free], at_rest, ahead)

    def _with_care(self, choice: Choice, best: Flags, wanted_s: Floats, rested_s: Floats) -> Flags:
        """Makes at once only the switchings that tracking needs."""
        care = self.fleet.group.care
        if wanted_s[best != choice.on].min() >= care.hold_s:
            return best
        dead_band = care.dead_band_w if self.ratings is self.fleet.w else care.dead_band_var
        gain = choice.error(choice.on) - choice.error(best)
        if gain <= max(dead_band, choice.tolerance):
            return choice.on
        restless = rested_s < care.hold_s
        if self.fleet.group.method is not Method.EXACT:
            # Rather any other switchings than one that undoes a switching just made.
            wear = np.where(restless, len(restless), 1.0)
            gentlest = exact(replace(choice, costs=wear * choice.costs))
            if wear[gentlest != choice.on].sum() < wear[best != choice.on].sum():
                best = gentlest
        moved = best != choice.on
        marginal = gain < _WORTHWHILE * np.abs(choice.sizes[moved]).min(initial=np.inf)
        doubtful = choice.error(best) > choice.tolerance or restless[moved].any()
        return choice.on if marginal and doubtful else best
