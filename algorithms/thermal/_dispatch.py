"""Which thermostatic loads run: equations 62 to 65 of Almassalkhi et al.

A load is on or off, so its squared deviation takes one of two values and the objective is linear
in the choice. What remains is a knapsack with a penalty for missing the target.
"""

import math
from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Flags, Floats
from algorithms.thermal._knapsack import choose
from algorithms.thermal._loads import Loads
from models.device import Span
from models.thermal import Comfort

_GAP = 1e-4  # of the objective: where MILP solvers stop too


@dataclass(frozen=True, slots=True)
class Situation:
    temperature_c: Floats  # NaN for a load that takes no part
    on: Flags
    draw_w: Floats  # of each load when it runs, above zero
    timing: Flags  # its minimum time in this state has not passed
    spared: Flags  # it switches for comfort, but not for tracking
    step_s: float  # how long the choice must hold


def needs(loads: Loads, now: Situation) -> tuple[Flags, Flags]:
    """The loads that must run, and those that are free to run or rest."""
    charge = loads.charge(now.temperature_c)
    toward_edge = np.where(now.on, 1.0, -1.0)
    must_switch = toward_edge * loads.after(charge, now.on, now.step_s) > 1
    # A switching that could not be undone in time would break the band later.
    committed_s = now.step_s + np.where(now.on, loads.min_off_s, loads.min_on_s)
    may_switch = toward_edge * loads.after(charge, ~now.on, committed_s) >= -1
    free = may_switch & ~(must_switch | now.timing | now.spared)
    return (now.on ^ (must_switch & ~now.timing)) & ~free & ~np.isnan(charge), free


def dispatch_loads(
    loads: Loads, now: Situation, draw: Span, weights: Comfort, most_w: float = math.inf
) -> Flags:
    """The loads that run. Any total within `draw` counts as on target.

    `most_w` is never passed. Then come timers, then comfort, and tracking last.
    """
    must_run, free = needs(loads, now)
    charge = loads.charge(now.temperature_c)
    running, resting = (loads.after(charge, on, now.step_s) for on in (True, False))
    scale = weights.comfort_weight * loads.half_band_c**2
    reluctance = np.where(now.on, -2, 2) * weights.hysteresis * (running - resting)
    costs = scale * (running**2 - resting**2 + reluctance)
    penalty, most_w = weights.tracking_weight, max(most_w, 0.0)
    on = must_run.copy()
    if now.draw_w[on].sum() > most_w:
        on[:] = False
        for tier in (must_run & now.timing, must_run & ~now.timing):
            room = most_w - float(now.draw_w[on].sum())
            on[tier] = choose(now.draw_w[tier], costs[tier], Span(room, room), penalty, room)
    drawn = float(now.draw_w[on].sum())
    slack = _GAP * float((scale * charge**2)[free].sum())
    target = Span(draw.low - drawn, draw.high - drawn)
    on[free] = choose(now.draw_w[free], costs[free], target, penalty, most_w - drawn, slack)
    return on
