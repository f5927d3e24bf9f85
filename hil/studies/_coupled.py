"""One fully modelled feeder of the hierarchy study: its plant, and the layers that act on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from adapters.opendss import OpenDssFeeder
from algorithms.feeder import Equipment, FeederPlanner
from algorithms.thermal import thermal_model
from hil.bench import Bench
from hil.plant import Plant
from hil.studies._feeders import sun_and_storage
from hil.studies._system import load_profile, sun_profile
from models.device import Device, Kind, Span
from models.feeder import Forecast, Resource
from models.group import Group
from models.market import MarketFeeder
from models.orders import Target
from models.planning import FeederOptions
from models.thermal import Thermostat

STEP_S = 60.0
_STEPS = 10
_SLOW_LOOP = 15  # steps between moves of the taps
_THERMAL_STEP_S = 10.0
_SHORTEST_CYCLE_S = 120.0
_GROUP_SIZE = 40


@dataclass(frozen=True, slots=True)
class Minute:
    target_w: float
    head_w: float
    lowest_pu: float
    highest_pu: float
    available_w: float
    curtailed_w: float
    soc: float
    comfort_violations: int


class Thermostats:
    """The service transformer layer: the gateway's own cycle, on a group of simulated loads."""

    def __init__(self, kind: Kind, bus: str, random: np.random.Generator) -> None:
        self._bus = bus
        model = thermal_model(Device("typical", kind, rated_w=4500))
        devices = tuple(
            Device(
                f"{kind}{number}",
                kind,
                rated_w=random.uniform(3.5e3, 5.5e3),
                min_on_s=_SHORTEST_CYCLE_S,
                min_off_s=_SHORTEST_CYCLE_S,
                thermostat=Thermostat(setpoint_c=model.setpoint_c),
            )
            for number in range(_GROUP_SIZE)
        )
        plant = Plant(devices)
        for load in plant.devices.values():
            load.temperature_c = model.setpoint_c + model.band_c * random.uniform(-0.45, 0.45)
            load.on = random.random() < model.mean_draw_w / model.rated_w
        plant.step(0)
        self._model = model
        self._bench = Bench(Group(kind.value, devices), plant, _THERMAL_STEP_S)
        self._bench.run()

    def resource(self) -> Resource:
        battery, group = self._bench.status.battery, self._bench.group
        assert battery is not None
        return Resource(
            group.name,
            self._bus,
            False,
            Span(battery.baseline_w + battery.low_w, battery.baseline_w + battery.high_w),
            rated_va=sum(device.rated_w for device in group.devices),
            rated_var=0.0,
            energy_wh=battery.energy_wh,
            energy_limits_wh=Span(battery.low_wh, battery.high_wh),
            leak_per_s=battery.dissipation,
            baseline_w=battery.baseline_w,
        )

    def run(self, w: float | None) -> float:
        """One step on a set-point, or on their own thermostats. Gives their mean output."""
        if w is not None:
            self._bench.set(Target.W, w)
        given = []
        for _ in range(round(STEP_S / _THERMAL_STEP_S)):
            self._bench.run()
            given.append(self._bench.plant.w)
        return float(np.mean(given))

    @property
    def uncomfortable(self) -> int:
        """A thermostat switches only once past its edge, hence the allowance."""
        temperatures = [load.temperature_c or 0.0 for load in self._bench.plant.devices.values()]
        return sum(abs(self._model.charge(celsius)) > 1.02 for celsius in temperatures)


class CoupledFeeder:
    """The planner sees the last minute's sun and load; the plant has this minute's."""

    def __init__(
        self, path: Path, load_w: float, buses: Sequence[str], main: str, seed: int, stores: bool
    ) -> None:
        self._stores = stores
        self._weather, people = np.random.default_rng(seed).spawn(2)
        self._cloud = self._demand = 0.0
        self._groups = [
            Thermostats(kind, main, people) for kind in (Kind.AIR_CONDITIONER, Kind.WATER_HEATER)
        ]
        self._inverters = sun_and_storage(list(buses), load_w, 0.18 * load_w, hours=2.5)
        self._plant = OpenDssFeeder(path, self._resources())
        self._planner = FeederPlanner(self._plant, self._resources(), FeederOptions())
        idle = np.zeros(len(self._resources()), dtype=complex)
        self._base_va = self._plant.solve(self._planner.positions, idle, 1.0).head_va
        self._minutes = 0

    def offer(self, feeder: MarketFeeder, hour: float) -> MarketFeeder:
        """What the market layer is told of it."""
        resources = self._resources()
        stores = [resource for resource in resources if not resource.is_solar]
        baseline = sum(store.baseline_w for store in stores)
        load, sun = float(load_profile(np.array(hour))), float(sun_profile(np.array(hour)))
        flexibility = self._planner.flexibility(resources, self._forecast(0.0, hour))
        told = replace(
            feeder,
            load_w=self._base_va.real - baseline / load,
            load_var=self._base_va.imag,
            solar_w=sum(r.w.high for r in resources if r.is_solar),
            solar_va=sum(r.rated_va for r in resources if r.is_solar),
            storage_w=Span(
                sum(store.w.low for store in stores) - baseline,
                sum(store.w.high for store in stores) - baseline,
            ),
        )
        if flexibility is None or not self._stores:
            return replace(told, storage_w=Span(), energy_wh=0.0, capacity_wh=0.0)
        capacity = flexibility.discharge_wh + flexibility.charge_wh
        told = replace(told, energy_wh=flexibility.discharge_wh, capacity_wh=capacity)
        return told.within(flexibility.by_storage_w, load, sun)

    def run(self, target_w: float, hour: float) -> Minute:
        equipment = Equipment.HELD if self._minutes % _SLOW_LOOP else Equipment.PLANNED
        plan = self._planner.plan(self._resources(), self._forecast(target_w, hour), equipment)
        self._minutes += 1
        self._cloud = 0.9 * self._cloud + self._weather.normal(0, 0.05)
        self._demand = 0.9 * self._demand + self._weather.normal(0, 0.008)
        now = self._forecast(target_w, hour)

        step, count = plan.steps[0], len(self._inverters)
        va = np.array(step.w) + 1j * np.array(step.var)
        available = curtailed = 0.0
        for index, inverter in enumerate(self._inverters):
            if inverter.is_solar:
                sun = inverter.w.high * now.sun[0]
                available, curtailed = available + sun, curtailed + max(sun - step.w[index], 0)
                va[index] = complex(min(sun, step.w[index]), step.var[index])
            else:
                energy = inverter.energy_wh - step.w[index] * STEP_S / 3600
                self._inverters[index] = replace(inverter, energy_wh=energy)
        for index, group in enumerate(self._groups, start=count):
            va[index] = group.run(step.w[index] if self._stores else None)
        flow = self._plant.solve(plan.positions, va, now.load[0])

        stores = [resource for resource in self._resources() if not resource.is_solar]
        stored = sum(store.energy_wh - store.energy_limits_wh.low for store in stores)
        return Minute(
            target_w,
            flow.head_va.real,
            float(flow.voltages_pu.min()),
            float(flow.voltages_pu.max()),
            available,
            curtailed,
            stored / sum(s.energy_limits_wh.high - s.energy_limits_wh.low for s in stores),
            sum(group.uncomfortable for group in self._groups),
        )

    def _resources(self) -> list[Resource]:
        resources = [*self._inverters, *(group.resource() for group in self._groups)]
        if self._stores:
            return resources
        return [
            r if r.is_solar else replace(r, w=Span(r.baseline_w, r.baseline_w), rated_var=0.0)
            for r in resources
        ]

    def _forecast(self, target_w: float, hour: float) -> Forecast:
        hours = hour + np.arange(_STEPS) * STEP_S / 3600
        load = load_profile(hours) * (1 + self._demand)
        sun = np.clip(sun_profile(hours) * (1 + self._cloud), 0, 1)
        return Forecast((target_w,) * _STEPS, tuple(load), tuple(sun), STEP_S)
