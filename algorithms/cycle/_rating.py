"""Keeps a group within its transformer's apparent rating."""

import math
from dataclasses import dataclass, replace

from algorithms.arrays import Floats
from algorithms.cycle._split import UNBOUNDED, Plan, Split
from algorithms.cycle._switches import Switches
from algorithms.fleet import Fleet
from models.device import Span
from models.group import Quantity

_ROUNDING = 1e-6


@dataclass(frozen=True, slots=True)
class Rating:
    """Bounds are for the members' own total: the background's part is already taken off."""

    fleet: Fleet
    w: Floats  # what each member gives now
    var: Floats
    background_w: float
    background_var: float

    def w_bounds(self, var_goal: float | None) -> Span:
        fleet, rated = self.fleet, self.fleet.group.transformer.rated_va
        assert rated is not None
        var = float(self.var.sum()) + self.background_var
        if var_goal is not None and fleet.group.first is Quantity.VAR:
            reachable = Span(float(fleet.var.low.sum()), float(fleet.var.high.sum())).clip(var_goal)
            var = max(var, reachable + self.background_var, key=abs)
        elif var_goal is not None:
            var = min(var, var - float(self.var[fleet.var.size > 0].sum()), key=abs)
        # Loads take var in step with their power, so more of them leave less room than it seems.
        loads = fleet.load & (fleet.var.size == 0)
        drawn = float(self.w[loads].sum())
        slope = float(self.var[loads].sum()) / drawn if drawn < 0 else 0.0
        at_zero = var - slope * (float(self.w.sum()) + self.background_w)
        room = _leg(rated * math.hypot(1, slope), at_zero)
        low = min((-slope * at_zero - room) / (1 + slope**2), 0.0)
        return Span(low - self.background_w, _leg(rated, var) - self.background_w)

    def var_bounds(self, w: Plan) -> Span:
        group = self.fleet.group
        if group.transformer.rated_va is None:
            return UNBOUNDED
        own_w = float(w.expected.sum())
        if group.first is Quantity.VAR and w.target is not None:
            own_w = Span(float(w.low.sum()), float(w.high.sum())).clip(-self.background_w)
        room = _leg(group.transformer.rated_va, own_w + self.background_w)
        return Span(-room - self.background_var, room - self.background_var)


def within_bounds(
    split: Split,
    target: float,
    aim: float,
    switches: Switches,
    running: bool,
    *,
    is_limit: bool = False,
) -> tuple[Plan, Switches]:
    """Goes towards `aim`, or further in if the nearest set of switches lies beyond a bound.

    The shortfall is from `target`.
    """
    bounds = split.bounds
    plan, chosen = split.towards(bounds.clip(aim), switches, running, is_limit=is_limit)
    if bounds == UNBOUNDED and aim == target:
        return plan, chosen
    largest = float(split.ratings.size[split.ratings.switched].max(initial=0))
    for share in (0.5, 1.0) if largest else ():
        total = float(plan.expected.sum())
        beyond = total - bounds.clip(total)
        if abs(beyond) <= _ROUNDING * (1 + abs(total)):
            break
        inside = bounds.clip(total) - math.copysign(share * largest, beyond)
        plan, chosen = split.towards(inside, switches, running, is_limit=is_limit)
    if plan.target != target:
        shortfall = target - float(plan.expected.sum())
        plan = replace(plan, shortfall=min(shortfall, 0.0) if is_limit else shortfall)
    return replace(plan, target=target, bounds=bounds), chosen


def _leg(hypotenuse: float, other: float) -> float:
    return math.sqrt(max(hypotenuse**2 - other**2, 0.0))
