"""What `gateway plan` does, once the solvers are known to be installed."""

import argparse
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from adapters.opendss import OpenDssFeeder
from algorithms.feeder import Equipment, FeederPlanner
from algorithms.market import MarketPlanner, scenarios
from gateway.planning.inputs import Profile, read_grid, read_prices
from models.faults import Fault, InputError
from models.feeder import Forecast
from models.market import Outlook, Position, Prices
from models.planning import FeederOptions, GridOptions, MarketOptions
from scl.banks import read_feeders
from scl.ders import read_ders


def plan_feeder(
    arguments: argparse.Namespace, options: FeederOptions, warnings: list[Fault]
) -> dict[str, Any]:
    resources = read_ders(arguments.ders, warnings)
    profile = Profile(arguments.profile, arguments.time_zone, warnings)
    times = [profile.start + step * arguments.step_s for step in range(arguments.steps)]
    if arguments.head_kw is not None:
        head_w = (arguments.head_kw * 1e3,) * len(times)
    elif profile.has("head_kw"):
        head_w = profile.head_w(times)
    else:
        raise InputError(Fault("there is no target", "give --head-kw, or head_kw in --profile"))
    forecast = Forecast(
        head_w, profile.factors("load", times), profile.factors("sun", times), arguments.step_s
    )
    planner = FeederPlanner(OpenDssFeeder(Path(arguments.feeder), resources), resources, options)
    equipment = Equipment.OWN_CONTROLS if arguments.own_controls else Equipment.PLANNED
    plan = planner.plan(resources, forecast, equipment)
    flexibility, reduction = planner.flexibility(resources, forecast), planner.reduction
    steps = [
        {
            "target_w": target,
            "head_w": step.head_w,
            "head_var": step.head_var,
            "lowest_pu": step.lowest_pu,
            "highest_pu": step.highest_pu,
            "loading_pu": step.loading_pu,
            "devices": [
                {"name": resource.name, "w": w, "var": var}
                for resource, w, var in zip(resources, step.w, step.var, strict=True)
            ],
            "taps": plan.taps,
            "capacitors": plan.capacitors,
        }
        for step, target in zip(plan.steps, head_w, strict=True)
    ]
    return {
        "reached": plan.reached,
        "binding": list(map(str, plan.binding)),
        "violated": list(map(str, plan.violated)),
        "flexibility": flexibility and asdict(flexibility),
        "reduction": {
            "buses": reduction.buses,
            "super_nodes": reduction.super_nodes,
            "error_pu": reduction.error_pu,
        },
        "steps": steps,
    }


def plan_market(
    arguments: argparse.Namespace, options: MarketOptions, grid: GridOptions, warnings: list[Fault]
) -> dict[str, Any]:
    prices = read_prices(arguments.prices, arguments.zone, arguments.time_zone, warnings)
    feeders, banks = read_feeders(arguments.feeders, warnings)
    time_zone = arguments.time_zone or (str(prices.zone) if arguments.zone else "")
    profile = Profile(arguments.profile, time_zone, warnings)
    now = _moment(arguments.at, prices)
    times = [now + slot * options.slot_s for slot in range(options.slots)]
    load, sun = (np.array(profile.factors(name, times)) for name in ("load", "sun"))
    plan = MarketPlanner(read_grid(banks, grid, warnings), options).plan(
        feeders,
        Outlook(now, load, sun),
        scenarios(prices, now, options.slots, options.slot_s, options.scenarios),
        Position(peak_w=arguments.peak_kw * 1e3),
    )
    report = asdict(plan)
    del report["reserve_held_w"]  # a single plan has no earlier offers
    for period in report["periods"]:
        period["start"] = datetime.fromtimestamp(period["start"], prices.zone).isoformat()
    return report


def _moment(given: datetime | None, prices: Prices) -> float:
    if given is not None:
        return given.replace(tzinfo=given.tzinfo or prices.zone).timestamp()
    if len(prices.real_time):
        return float(prices.real_time.ends[-1])
    first = prices.day_ahead.starts[0]
    return float(max(first, prices.day_ahead.ends[-1] - 86400))
