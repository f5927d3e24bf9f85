"""The resources as arrays over a horizon."""

from collections.abc import Sequence

import numpy as np

from models.feeder import Complexes, Floats, Forecast, Limit, LimitKind, Mask, Resource


class Fleet:
    """Vectors are columns, one row a resource, so that they broadcast over the steps."""

    def __init__(
        self, resources: Sequence[Resource], forecast: Forecast, curtails: bool = True
    ) -> None:
        def column(values: list[float]) -> Floats:
            return np.array(values, dtype=float)[:, None]

        self.names = [resource.name for resource in resources]
        self.is_solar = np.array([resource.is_solar for resource in resources])
        self.va = column([max(resource.rated_va, 1.0) for resource in resources])
        self.var = column([resource.rated_var for resource in resources])
        self.total_va = float(self.va.sum())
        sun = np.where(self.is_solar[:, None], np.array(forecast.sun), 1.0)
        self.high_w = np.minimum(column([r.w.high for r in resources]) * sun, self.va)
        self.low_w = np.clip(column([r.w.low for r in resources]), -self.va, self.high_w)
        if not curtails:
            self.low_w[self.is_solar] = self.high_w[self.is_solar]
        baseline = np.clip(column([r.baseline_w for r in resources]), self.low_w, self.high_w)
        self.rest_w = np.where(self.is_solar[:, None], self.high_w, baseline)
        self.hours = forecast.step_s / 3600
        self.energy_wh = column([resource.energy_wh for resource in resources])
        # A battery found outside its limits may stay there, but goes no further.
        limits = [resource.energy_limits_wh for resource in resources]
        self.least_wh = np.minimum(column([span.low for span in limits]), self.energy_wh)
        self.most_wh = np.maximum(column([span.high for span in limits]), self.energy_wh)
        self.retained = np.exp(-column([r.leak_per_s for r in resources]) * forecast.step_s)

    def admissible(self, va: Complexes) -> Complexes:
        """In whole W and var, and exactly within the ratings that a solver only nearly meets."""
        w = np.clip(np.round(va.real), self.low_w, self.high_w)
        stored, energy = ~self.is_solar, self.energy_wh[:, 0]
        for step in range(w.shape[1]):
            energy = energy * self.retained[:, 0]
            most = np.maximum(energy - self.least_wh[:, 0], 0) / self.hours
            least = np.minimum(energy - self.most_wh[:, 0], 0) / self.hours
            given = np.clip(w[:, step] - self.rest_w[:, step], least, most)
            w[stored, step] = (self.rest_w[:, step] + given)[stored]
            energy = energy - given * self.hours
        room = np.minimum(self.var, np.floor(np.sqrt(np.maximum(self.va**2 - w**2, 0))))
        return np.asarray(w + 1j * np.clip(np.round(va.imag), -room, room), dtype=complex)

    def idle(self) -> Complexes:
        """The dispatch that asks least of the network."""
        return self.admissible(np.zeros(self.high_w.shape, dtype=complex))

    def pro_rata(self, total_w: Floats) -> Complexes:
        """A split that ignores the network: sun first, then storage, then curtailment."""
        solar = self.is_solar[:, None]
        sun, up = self.high_w * solar, self.high_w - self.rest_w
        down = (self.low_w - self.rest_w) * ~solar
        more = total_w - self.rest_w.sum(axis=0)
        w = self.rest_w + up * _part(more, up) + down * _part(more, down)
        w -= sun * _part(w.sum(axis=0) - total_w, sun)
        return self.admissible(w.astype(complex))

    def exhausted(self, w: Floats, step: int, upward: bool) -> list[Limit]:
        """The resources' own limits, where they keep a step from giving more, or less."""
        at_end = w[:, step] - (self.high_w if upward else self.low_w)[:, step]
        saturated = np.abs(at_end) <= 2e-3 * self.va[:, 0]
        energy, spent = self.energy_wh, np.zeros(len(w), dtype=bool)
        for column in (w - self.rest_w).T:
            energy = energy * self.retained - column[:, None] * self.hours
            left = energy - self.least_wh if upward else self.most_wh - energy
            spent |= (left <= 2e-3 * self.va * self.hours)[:, 0]
        kinds = {
            LimitKind.ENERGY: spent & ~self.is_solar & ~saturated,
            LimitKind.POWER: saturated & ~self.is_solar,
            LimitKind.SUN: saturated & self.is_solar,
        }
        return [Limit(kind, self._named(which)) for kind, which in kinds.items() if which.any()]

    def _named(self, which: Mask) -> str:
        names = [name for name, chosen in zip(self.names, which, strict=True) if chosen]
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        return ", ".join(names[:3]) + more


def _part(wanted: Floats, of: Floats) -> Floats:
    total = of.sum(axis=0)
    part: Floats = np.divide(wanted, total, out=np.zeros(len(total)), where=total != 0)
    return part.clip(0, 1)
