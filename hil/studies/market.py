"""A day of the market layer on a synthetic system: Almassalkhi et al., section 4.5."""

import argparse
import time
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from adapters.prices import read_nyiso
from adapters.solvers import require_feeder_extra
from hil.studies._output import plot, progress, write_csv
from hil.studies._system import (
    System,
    load_profile,
    sun_profile,
    synthetic_prices,
    synthetic_system,
)
from models.faults import Fault, InputError
from models.feeder import Floats
from models.market import Prices
from models.planning import MarketOptions


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--prices", type=Path, metavar="DIR", help="NYISO files, as published")
    parser.add_argument("--zone", default="", metavar="NAME", help="the NYISO zone, as N.Y.C.")
    parser.add_argument(
        "--day", type=date.fromisoformat, help="YYYY-MM-DD; by default the last that is complete"
    )
    parser.add_argument("--slot-minutes", type=int, choices=(5, 15, 30, 60), default=5)
    parser.add_argument("--seed", type=int, default=1, help="of the synthetic system and prices")


def run(out: Path, arguments: argparse.Namespace) -> dict[str, Any]:
    require_feeder_extra()
    from hil.studies._trading import PEAK_CHARGE, Day, Trader

    if arguments.zone and not arguments.prices:
        raise InputError(Fault("--zone chooses among NYISO's prices", "add --prices DIR"))
    seed = abs(arguments.seed)
    prices = (
        read_nyiso(arguments.prices, arguments.zone) if arguments.prices else synthetic_prices(seed)
    )
    options = MarketOptions(slot_s=arguments.slot_minutes * 60.0)
    chosen = _complete_day(prices, arguments.day, str(arguments.prices or ""))
    day, system = Day.of(chosen, prices, options.slot_s), synthetic_system(seed)
    slot_h = options.slot_s / 3600
    ahead, real, reserve = (
        np.nan_to_num(series.mean(day.starts, options.slot_s))
        for series in (prices.day_ahead, prices.real_time, prices.reserve)
    )

    # Every mode buys the baseline's hourly mean a day ahead, and settles the rest in real time.
    baseline = _baseline_mw(system, day.hours)
    per_hour = round(1 / slot_h)
    bought = baseline.reshape(-1, per_hour).mean(axis=1).repeat(per_hour)

    def account(imported: Floats, held: Floats, curtailed: Floats) -> dict[str, float]:
        day_ahead, real_time = ahead @ bought * slot_h, real @ (imported - bought) * slot_h
        return {
            "energy_cost": float(day_ahead + real_time),
            "day_ahead_cost": float(day_ahead),
            "real_time_cost": float(real_time),
            "reserve_revenue": float(reserve @ held * slot_h),
            "curtailed_mwh": float(curtailed.sum() * slot_h),
            "peak_mw": float(imported.max()),
            "peak_charge": float(PEAK_CHARGE * imported.max()),
        }

    result: dict[str, Any] = {
        "system": "synthetic",
        "banks": len(system.grid.banks),
        "feeders": len(system.feeders),
        "prices": f"NYISO {arguments.zone}" if arguments.prices else "synthetic",
        "day": chosen.isoformat(),
        "baseline": account(baseline, 0 * baseline, 0 * baseline),
    }
    table = {"hour": day.hours, "day_ahead": ahead, "real_time": real, "baseline_mw": baseline}
    for mode, charge in (("market", 0.0), ("peak_shaving", PEAK_CHARGE)):
        began = time.perf_counter()
        trader = Trader(
            system.grid, system.feeders, prices, day, replace(options, peak_charge=charge)
        )
        plans = list(progress(trader, mode, len(day.starts)))
        imported, held, curtailed, stored = (
            np.array(
                [
                    (p.import_w, p.reserve_held_w, p.periods[0].curtailed_w, p.periods[0].energy_wh)
                    for p in plans
                ]
            ).T
            / 1e6
        )
        result[mode] = account(imported, held, curtailed) | {
            "stored_change_mwh": stored[-1] - sum(f.energy_wh for f in system.feeders) / 1e6,
            "slots_over_a_limit": sum(bool(plan.violated) for plan in plans),
            "seconds_a_plan": (time.perf_counter() - began) / len(plans),
        }
        table |= {f"{mode}_mw": imported, f"{mode}_mwh": stored, f"{mode}_reserve_mw": held}
    write_csv(out / "market.csv", table)
    _plot(out / "market.png", table, result["prices"])
    return result


def _baseline_mw(system: System, hours: Floats) -> Floats:
    """No virtual batteries, and all the sun."""
    from algorithms.market import MeshedNetwork

    place = {bank.name: index for index, bank in enumerate(system.grid.banks)}
    drawn = np.zeros((len(place), len(hours)), dtype=complex)
    load, sun = load_profile(hours), sun_profile(hours)
    for f in system.feeders:
        drawn[place[f.bank]] += (complex(f.load_w, f.load_var) * load - f.solar_w * sun) / 1e6
    return MeshedNetwork(system.grid).solve(drawn).import_mw


def _complete_day(prices: Prices, wanted: date | None, file: str) -> date:
    from hil.studies._trading import Day

    days = {datetime.fromtimestamp(t, prices.zone).date() for t in prices.day_ahead.starts}
    for candidate in [wanted] if wanted else sorted(days, reverse=True):
        starts = Day.of(candidate, prices, 300).starts
        both = [series.mean(starts, 300) for series in (prices.day_ahead, prices.real_time)]
        if not np.isnan(both).any():
            return candidate
    cause = f"{f'{wanted} lacks' if wanted else 'no day has'} whole day-ahead and real-time prices"
    raise InputError(Fault(cause, "add that day's damlbmp_zone and realtime_zone files", file))


def _plot(path: Path, table: dict[str, Floats], prices: str) -> None:
    with plot(path, f"Market layer: synthetic system, {prices} prices", 3) as (price, power, store):
        for name in ("day_ahead", "real_time"):
            price.plot(table["hour"], table[name], label=name)
        power.plot(table["hour"], table["baseline_mw"], "k", label="baseline")
        for mode in ("market", "peak_shaving"):
            power.plot(table["hour"], table[f"{mode}_mw"], label=mode, linewidth=0.9)
            store.plot(table["hour"], table[f"{mode}_mwh"], label=mode)
        price.set_ylabel("$/MWh")
        power.set_ylabel("Import, MW")
        store.set(ylabel="Stored, MWh", xlabel="Hour")
