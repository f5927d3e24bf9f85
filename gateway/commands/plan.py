"""Run the feeder or the market optimiser on your own files (needs the extra `feeder`)."""

import argparse
import json
import math
import sys
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, TypeVar

from adapters.solvers import require_feeder_extra
from models.faults import Fault, InputError

_Options = TypeVar("_Options")

# Flags that are settings of the live layers too, under the same names.
_FEEDER = {
    "low_pu": "the voltage band's lower end (0.95)",
    "high_pu": "its upper end (1.05)",
    "sun_error": "of the sun's forecast 20 minutes ahead, as a relative deviation (0.15)",
    "load_error": "of the load's forecast (0.02)",
    "risk": "the probability with which those errors may break a limit (0.05)",
    "super_nodes": "how many buses the feeder is reduced to (130)",
}
_MARKET = {
    "peak_charge": "for each MW of the highest import; turns on peak shaving",
    "horizon_h": "how far to look ahead (24)",
    "slot_s": "the market's interval (300)",
    "scenarios": "the most price scenarios (4)",
    "curtailment_cost": "for a MWh of sun not used (20)",
    "wear_cost": "for a MWh into or out of storage (1)",
    "power_factor": "the least that PV runs at (0.9)",
    "reserve_response_s": "from a reserve offer until it is due (600)",
    "reserve_hold_s": "how long it is then held; 0 sells none (3600)",
}
_GRID = {
    "lines_file": "a table of the lines between the banks: from, to, r_ohm, x_ohm, rated_kva",
    "kv": "their nominal voltage",
    "source_pu": "the voltage at the delivery point (1)",
}


def configure(parser: argparse.ArgumentParser) -> None:
    layers = parser.add_subparsers(dest="layer", metavar="LAYER", required=True)
    feeder = layers.add_parser("feeder", help="set-points that put a feeder's head on a target")
    feeder.add_argument("feeder", metavar="FEEDER.dss", help="the OpenDSS master file")
    feeder.add_argument("ders", metavar="DERS.csv", help="PV and storage, each with its bus")
    feeder.add_argument("--head-kw", type=_within(-1e7, 1e7), help="what the feeder is to draw")
    feeder.add_argument("--steps", type=_within(1, 288, int), default=10, help="how many (10)")
    feeder.add_argument("--step-s", type=_within(1, 86400), default=60.0, help="how long (60)")
    feeder.add_argument(
        "--own-controls", action="store_true", help="leave taps and capacitors to their controls"
    )
    market = layers.add_parser("market", help="the next slot's references for a set of feeders")
    market.add_argument("prices", metavar="PRICES", help="NYISO's files, or a price table")
    market.add_argument("feeders", metavar="FEEDERS.csv", help="load, PV and storage by feeder")
    market.add_argument("--zone", default="", help="the NYISO zone, as N.Y.C.")
    market.add_argument(
        "--at",
        type=datetime.fromisoformat,
        metavar="YYYY-MM-DDTHH:MM",
        help="when to plan from; by default the end of the real-time prices",
    )
    market.add_argument(
        "--peak-kw", type=_within(0, 1e8), default=0.0, help="the billing period's peak so far"
    )
    for layer, settings in ((feeder, _FEEDER), (market, _MARKET | _GRID)):
        layer.add_argument("--profile", default="", metavar="FILE", help="time, load and sun")
        layer.add_argument("--time-zone", default="", help="of times that a table gives none for")
        layer.add_argument("--json", action="store_true", help="print the whole plan as JSON")
        for name, text in settings.items():
            metavar = "FILE" if name.endswith("_file") else "X"
            layer.add_argument("--" + name.replace("_", "-"), metavar=metavar, help=text)


def run(arguments: argparse.Namespace) -> None:
    require_feeder_extra()
    from gateway.planning.offline import plan_feeder, plan_market
    from models.feeder import PlanningError
    from models.planning import FeederOptions, GridOptions, MarketOptions

    warnings: list[Fault] = []
    try:
        if arguments.layer == "feeder":
            plan = plan_feeder(arguments, _given(FeederOptions(), _FEEDER, arguments), warnings)
        else:
            options = _given(MarketOptions(), _MARKET, arguments)
            grid = _given(GridOptions(), _GRID, arguments)
            plan = plan_market(arguments, options, grid, warnings)
    except PlanningError as error:
        raise InputError(Fault(f"there is no plan: {error}")) from None
    if not plan.get("reached", True):
        limits = "; ".join(plan["binding"] + plan["violated"])
        warnings.append(Fault(f"the target is out of reach, so this is the nearest plan: {limits}"))
    if plan["violated"]:
        warnings.append(Fault(f"do not use this plan: it breaks the {'; '.join(plan['violated'])}"))
    if arguments.json:
        print(json.dumps(plan, indent=2))
    else:
        (_show_feeder if arguments.layer == "feeder" else _show_market)(plan)
    for warning in warnings:
        print(f"gateway: warning: {warning}", file=sys.stderr)


def _within(low: float, high: float, kind: type = float) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        value = kind(text)
        if not (math.isfinite(value) and low <= value <= high):
            raise argparse.ArgumentTypeError(f"{text} is out of range; give {low:g} to {high:g}")
        return value

    return number


def _given(options: _Options, names: Mapping[str, str], arguments: argparse.Namespace) -> _Options:
    from scl import apply_settings

    texts = {name: getattr(arguments, name) for name in names}
    return apply_settings(options, {name: text for name, text in texts.items() if text is not None})


def _show_feeder(plan: dict[str, Any]) -> None:
    print("step  target kW    head kW  head kvar  lowest pu  highest pu")
    for number, step in enumerate(plan["steps"], start=1):
        powers = "".join(f"{step[key] / 1e3:11.1f}" for key in ("target_w", "head_w", "head_var"))
        print(f"{number:4}{powers}{step['lowest_pu']:11.4f}{step['highest_pu']:12.4f}")
    first = plan["steps"][0]
    print("\nFirst step:")
    _show_rows(first["devices"], "name", {"w": "kW", "var": "kvar"})
    for name, ratio in first["taps"].items():
        print(f"  tap {name}: {ratio:g}")
    for name, on in first["capacitors"].items():
        print(f"  capacitor {name}: {'on' if on else 'off'}")
    if offer := plan["flexibility"]:
        print(
            f"Flexibility: {offer['head_w']['low'] / 1e3:.1f} to"
            f" {offer['head_w']['high'] / 1e3:.1f} kW at the head;"
            f" {offer['discharge_wh'] / 1e3:.1f} kWh to give,"
            f" {offer['charge_wh'] / 1e3:.1f} to take"
        )
    reduced = "Reduced from {buses} buses to {super_nodes}, within {error_pu:.4f} pu"
    print(reduced.format(**plan["reduction"]))
    print(f"Binding: {'; '.join(plan['binding']) or 'nothing'}")


def _show_market(plan: dict[str, Any]) -> None:
    print(f"{'from':25}    price  import kW  storage kW  stored kWh")
    for period in plan["periods"]:
        print(
            f"{period['start']}{period['price']:9.2f}{period['import_w'] / 1e3:11.1f}"
            f"{period['storage_w'] / 1e3:12.1f}{period['energy_wh'] / 1e3:12.1f}"
        )
    print(f"\nFirst slot, from {plan['scenarios']} price scenarios:")
    columns = {"head_w": "head kW", "solar_w": "PV kW", "storage_w": "storage kW", "var": "kvar"}
    _show_rows(plan["schedules"], "feeder", columns)
    print(f"Reserve offer: {plan['reserve_offer_w'] / 1e3:.1f} kW")
    print(f"Binding: {'; '.join(plan['binding']) or 'nothing'}")


def _show_rows(rows: list[dict[str, Any]], name: str, columns: Mapping[str, str]) -> None:
    width = max(len(row[name]) for row in rows)
    print(" " * (width + 2) + "".join(f"{heading:>12}" for heading in columns.values()))
    for row in rows:
        print(f"  {row[name]:{width}}" + "".join(f"{row[key] / 1e3:12.1f}" for key in columns))
