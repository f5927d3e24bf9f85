"""Shares a total among continuous devices, by the group's method."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Flags, Floats, clip
from algorithms.filling import water_fill
from algorithms.fleet import Fleet, Ratings, Room
from algorithms.weights import Condition, measured_weights
from models.group import Method, Weighting

__all__ = ["Sharing"]


@dataclass(frozen=True, slots=True)
class Sharing:
    """One quantity in one cycle. Weights come from `room`, whatever bounds a share is held to."""

    fleet: Fleet
    ratings: Ratings
    room: Room
    weights: Floats
    condition: Condition

    def share(self, total: float, low: Floats, high: Floats) -> Floats:
        """A value for each device. One that is not to move has `low == high`."""
        values = low.copy()
        remaining = total - float(low.sum())
        for tier, top in self._merit_order(low, high):
            step = float((top - values)[tier].sum())
            if remaining < step:
                if remaining > 0:
                    wanted = float(values[tier].sum()) + remaining
                    values[tier] = self._within(tier, values[tier], top[tier], wanted)
                break
            values[tier] = top[tier]
            remaining -= step
        return values

    def _merit_order(self, low: Floats, high: Floats) -> Iterator[tuple[Flags, Floats]]:
        """From the lowest total to the highest: who moves next, and up to where."""
        fleet, free = self.fleet, low < high
        if self.ratings is fleet.var:
            yield free, high
            return
        if fleet.group.method.is_epri and not fleet.group.sun_first:
            yield free & ~fleet.load, high
        else:
            yield free & fleet.renewable, high
            yield free & fleet.storage, clip(0.0, low, high)
            yield free & fleet.storage, high
            yield free & fleet.fuel, high
        yield free & fleet.load, high

    def _within(self, tier: Flags, low: Floats, high: Floats, total: float) -> Floats:
        method = self.fleet.group.method
        from_forecast = self.ratings is self.fleet.w and not method.is_epri
        anchor = self.room.forecast[tier] if from_forecast else np.zeros(len(low))
        if method is Method.PRIORITY:
            # To dispatch a load is to shed it.
            start = np.where(self.fleet.load[tier], low, clip(0.0, low, high))
            low, high = _up_to_marginal_rank(self.fleet.rank[tier], start, low, high, total)
        rising = bool(total > anchor.sum())
        weights = self._sun_weights(rising) if from_forecast else self._epri_weights(rising)
        return water_fill(anchor, weights[tier], low, high, total)

    def _capability(self, rising: bool) -> Floats:
        forecast = self.room.forecast
        bound = np.abs(self.room.high if rising else self.room.low)
        if self.ratings is self.fleet.var:
            return bound
        return np.where(self.fleet.storage, bound, np.abs(forecast))

    def _sun_weights(self, rising: bool) -> Floats:
        match weighting := self.fleet.group.weighting:
            case Weighting.UNIFORM:
                return np.ones(self.fleet.count)
            case Weighting.NAMEPLATE:
                return self.ratings.size
            case Weighting.FORECAST:
                return self._capability(rising)
        margin: Floats = np.abs((self.room.high if rising else self.room.low) - self.room.forecast)
        if weighting is Weighting.MARGIN_COST:
            margin = margin / np.maximum(self.fleet.cost, 1e-9)
        return margin

    def _epri_weights(self, rising: bool) -> Floats:
        """Sun et al. share var by capability, which is EPRI's uniform percent."""
        group = self.fleet.group
        capability = self._capability(rising)
        weights = self.ratings.size if group.of_nameplate else capability
        if group.method in (Method.UNIFORM_WATTS, Method.WEIGHTED_WATTS):
            weights = np.ones(self.fleet.count)
        if group.method in (Method.WEIGHTED_WATTS, Method.WEIGHTED_PERCENT):
            measured = measured_weights(
                self.fleet, self.ratings, self.condition, capability, rising
            )
            weights = weights * self.weights * measured
        return weights


def _up_to_marginal_rank(
    rank: np.ndarray, start: Floats, low: Floats, high: Floats, total: float
) -> tuple[Floats, Floats]:
    """Bounds that use up the better ranks, leave the worse ones at `start`, and free one."""
    need = total - start.sum()
    end = high if need > 0 else low
    marginal = np.searchsorted(np.cumsum(np.bincount(rank, np.abs(end - start))), abs(need))
    one, other = np.where(rank < marginal, end, start), np.where(rank <= marginal, end, start)
    return np.minimum(one, other), np.maximum(one, other)
