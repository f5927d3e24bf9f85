"""Feeders pooled by bank for the programme, and the first slot split back among them."""

from collections.abc import Sequence

import numpy as np

from models.feeder import Floats
from models.market import Grid, MarketFeeder, Outlook, Schedule
from models.planning import MarketOptions


class Pool:
    """Arrays by feeder, in MW and MWh. `of_banks @ array` sums one by bank.

    The first slot's range is the sum of what each feeder can do in it, so it always splits.
    """

    def __init__(
        self, grid: Grid, feeders: Sequence[MarketFeeder], outlook: Outlook, options: MarketOptions
    ) -> None:
        def mega(values: list[float]) -> Floats:
            return np.array([value / 1e6 for value in values])

        self._names = [feeder.name for feeder in feeders]
        place = {bank.name: index for index, bank in enumerate(grid.banks)}
        self._bank = np.array([place[feeder.bank] for feeder in feeders])
        self.of_banks = np.eye(len(place))[:, self._bank]
        self._hours = options.slot_s / 3600
        self.load = mega([f.load_w for f in feeders])[:, None] * outlook.load
        self.load_var = mega([f.load_var for f in feeders])[:, None] * outlook.load
        inverter = mega([f.solar_va for f in feeders])[:, None]
        self.sun = np.minimum(mega([f.solar_w for f in feeders])[:, None] * outlook.sun, inverter)
        by_factor = np.tan(np.arccos(options.power_factor)) * self.sun
        by_rating = np.sqrt(inverter**2 - self.sun**2)
        self.var = np.minimum(by_factor, by_rating).clip(
            max=mega([f.solar_var for f in feeders])[:, None]
        )
        self.capacity = mega([f.capacity_wh for f in feeders])
        self.energy = np.clip(mega([f.energy_wh for f in feeders]), 0, self.capacity)
        self.discharge = mega([f.storage_w.high for f in feeders])
        self.charge = mega([-f.storage_w.low for f in feeders])
        self.discharge_now = np.minimum(self.discharge, self.energy / self._hours)
        self.charge_now = np.minimum(self.charge, (self.capacity - self.energy) / self._hours)

    def split(self, storage: Floats, curtailed: Floats, var: Floats) -> tuple[Schedule, ...]:
        """From each bank's first slot."""
        stored = self._level(storage)
        lost, reactive = self._pro_rata(curtailed, self.sun), self._pro_rata(var, self.var)
        solar = self.sun[:, 0] - lost
        columns = np.array([self.load[:, 0] - solar - stored, solar, lost, stored, reactive])
        watts = (np.round(columns.T * 1e6, 3) + 0.0).tolist()
        return tuple(Schedule(name, *row) for name, row in zip(self._names, watts, strict=True))

    def _pro_rata(self, by_bank: Floats, limits: Floats) -> Floats:
        whole = self.of_banks @ limits[:, 0]
        part = np.divide(by_bank, whole, out=np.zeros(len(whole)), where=whole > 0)
        return np.asarray(np.clip(part, -1, 1)[self._bank] * limits[:, 0])

    def _level(self, by_bank: Floats) -> Floats:
        """Evens out a bank's states of charge, so that its feeders go on acting as one battery.

        None charges while another discharges.
        """
        giving = by_bank[self._bank] > 0
        least, most = -self.charge_now * ~giving, self.discharge_now * giving
        low, high = np.zeros(len(by_bank)), np.ones(len(by_bank))
        for _ in range(45):
            level = (low + high) / 2
            wanted = (self.energy - level[self._bank] * self.capacity) / self._hours
            power = np.clip(wanted, least, most)
            too_much = self.of_banks @ power > by_bank
            low, high = np.where(too_much, level, low), np.where(too_much, high, level)
        return np.asarray(power)
