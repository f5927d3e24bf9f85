"""The weights of the weighted EPRI methods (Renjit et al., table 2)."""

from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Floats
from algorithms.fleet import Fleet, Ratings
from models.group import WeightSource

__all__ = ["Condition", "fixed_weights", "measured_weights"]

_PREFERRED = 2.0  # where the paper says only "higher"
_AMPLE_HOURS = 4.0  # storage that lasts longer counts as unlimited
_STEPS = 480  # measured weights move in steps, so that set-points rest between them


@dataclass(frozen=True, slots=True)
class Condition:
    """What the gateway has measured of each device."""

    soc: Floats  # NaN where unknown
    full_load_hours: Floats


def fixed_weights(fleet: Fleet) -> Floats:
    """The `weight` column, times each chosen source that the device list settles."""
    weights = fleet.floats(lambda d: d.weight)
    by_kind = fleet.group.kind_weights
    for source in fleet.group.weight_sources:
        match source:
            case WeightSource.TYPE:
                weights *= fleet.floats(lambda d: by_kind.get(d.kind, 1.0))
            case WeightSource.SERVICES:
                weights *= np.where((fleet.w.size > 0) & (fleet.var.size > 0), 1, _PREFERRED)
            case WeightSource.CONFIDENCE:
                weights *= fleet.floats(lambda d: d.confidence)
            case WeightSource.OWNERSHIP:
                weights *= np.where(fleet.flags(lambda d: d.utility_owned), _PREFERRED, 1)
            case WeightSource.COMMITMENT:
                weights *= np.where(fleet.flags(lambda d: d.committed), _PREFERRED, 1)
            case WeightSource.COST:
                weights /= np.maximum(fleet.cost, 1e-9)
            case WeightSource.LAST_IN | WeightSource.FIRST_IN:
                connected = fleet.floats(lambda d: d.connected)
                in_list_order = 1e10 + np.arange(fleet.count)  # after all that have a date
                order = np.where(np.isnan(connected), in_list_order, connected)
                newest = order if source is WeightSource.LAST_IN else -order
                weights *= 1 + np.unique(newest, return_inverse=True)[1]
    return weights


def measured_weights(
    fleet: Fleet, ratings: Ratings, condition: Condition, capability: Floats, rising: bool
) -> Floats:
    """The product of the chosen sources that change while the gateway runs."""
    weights = np.ones(fleet.count)
    sources = fleet.group.weight_sources
    if WeightSource.CAPABILITY in sources:
        size = np.maximum(ratings.size, 1e-9)
        left = condition.soc - fleet.soc_min if rising else fleet.soc_max - condition.soc
        lasting = np.clip(left * fleet.capacity_wh / size / _AMPLE_HOURS, 0, 1)
        timed = (ratings is fleet.w) & (fleet.capacity_wh > 0) & ~np.isnan(lasting)
        weights *= _stepped(np.where(timed, lasting, capability / size))
    if WeightSource.UTILISATION in sources:
        hours = condition.full_load_hours
        weights *= _stepped(1 / (1 + hours / max(float(hours[fleet.member].mean()), 1.0)))
    return weights


def _stepped(values: Floats) -> Floats:
    return np.round(values * _STEPS) / _STEPS
