"""The members that store energy, each as a virtual battery, and their proportional shares."""

from dataclasses import replace

import numpy as np

from algorithms.arrays import Floats, clip
from algorithms.cycle._children import reports
from algorithms.cycle._observation import Observation
from algorithms.cycle._split import Pins, Plan, Split
from algorithms.cycle._thermostats import Thermostats
from algorithms.feedback import TOTAL_GAIN, corrections, scheduled_gains
from algorithms.fleet import Fleet
from models.battery import VirtualBattery


def group_battery(
    fleet: Fleet, seen: Observation, thermostats: Thermostats, plan: Plan, background: float
) -> VirtualBattery | None:
    """Its baseline is the whole group's output at rest, so that a parent can start from it."""
    parts = [reading.battery for _, reading in reports(fleet, seen)]
    parts += [thermostats.battery, _storage(fleet, seen, plan)]
    total = VirtualBattery.total(part for part in parts if part)
    if total is None:
        return None
    rest, pool_w = _resting(fleet, seen, thermostats, plan)
    return replace(total, baseline_w=float(rest.sum()) + pool_w + background)


def proportional(split: Split, seen: Observation, idle: Plan, target: float) -> tuple[Pins, float]:
    """Each battery's output, and the group's. What batteries leave undone falls to the others."""
    fleet, thermostats = split.fleet, split.thermostats
    rest, pool_w = _resting(fleet, seen, thermostats, idle)
    members = fleet.storage & seen.online
    soc = (seen.soc - fleet.soc_min) / (fleet.soc_max - fleet.soc_min)
    for i, reading in reports(fleet, seen):
        soc[i] = reading.battery.soc if reading.battery else np.nan
    pool, managed = thermostats.battery, thermostats.managed
    low = np.append((idle.low - rest)[members], idle.low[managed].sum() - pool_w)
    high = np.append((idle.high - rest)[members], idle.high[managed].sum() - pool_w)
    soc = np.append(soc[members], pool.soc if pool else np.nan)

    error = target - float(rest.sum()) - pool_w
    given = fleet.group.feedback.kp
    gain = TOTAL_GAIN if given is None else given
    gains = scheduled_gains(gain, np.maximum(high if error > 0 else -low, 0), soc, error > 0)
    shares = corrections(gains, low, high, error)
    pinned = np.full(fleet.count, np.nan)
    pinned[members] = rest[members] + shares[:-1]
    return Pins(pinned, pool_w + float(shares[-1])), target - error / (1 + gain)


def _resting(
    fleet: Fleet, seen: Observation, thermostats: Thermostats, plan: Plan
) -> tuple[Floats, float]:
    """What each device gives when nothing is asked of it; the thermostats only as a total."""
    rest = np.where(fleet.renewable, plan.high, np.where(fleet.load, plan.low, 0.0))
    for i, reading in reports(fleet, seen):
        rest[i] = reading.battery.baseline_w if reading.battery else 0.0
    pool, managed = thermostats.battery, thermostats.managed
    pool_w = pool.baseline_w if pool else 0.0
    pool_w = min(max(pool_w, float(plan.low[managed].sum())), float(plan.high[managed].sum()))
    return np.where(managed, 0.0, clip(rest, plan.low, plan.high)), pool_w


def _storage(fleet: Fleet, seen: Observation, plan: Plan) -> VirtualBattery | None:
    known = fleet.battery & (fleet.capacity_wh > 0) & seen.online & ~np.isnan(seen.soc)
    if not known.any():
        return None
    capacity_wh, middle = fleet.capacity_wh[known], (fleet.soc_min + fleet.soc_max) / 2
    half_wh = float((fleet.soc_max - middle)[known] @ capacity_wh)
    energy_wh = float((seen.soc - middle)[known] @ capacity_wh)
    low_w, high_w = float(plan.low[known].sum()), float(plan.high[known].sum())
    return VirtualBattery(0.0, low_w, high_w, -half_wh, half_wh, energy_wh, 0.0)
