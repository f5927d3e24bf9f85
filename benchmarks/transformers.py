"""Almassalkhi et al., section 7.4: 60 DERs on GOOSE behind 15 transformers, for one minute."""

import random
import statistics
import time

from benchmarks._goose_commands import Commands
from benchmarks._machine import FIELD_END, GATEWAY_END
from benchmarks._report import figure, heading, p99, target
from benchmarks._site import MMS_PORT, Site
from benchmarks._tap import segments
from models.group import Group

_LOADS = (2, 3, 4) * 5  # behind each transformer, beside one PV
_LOAD_KW, _PV_KW = 4.5, 4.0  # the PV cannot stand in for a load, so a split has one answer
_SET_POINTS, _MESSAGES, _PAPER_S = 120, 1800, 0.0052


def run() -> None:
    heading("Operate to the last GOOSE command, 60 DERs behind 15 transformers")
    with Site(_rows()) as site:
        site.simulate()
        site.start("--goose-interface", GATEWAY_END)
        mms, cable, commands = site.tap("lo"), site.tap(FIELD_END), Commands(site.model)
        groups, rng, began = site.model.groups, random.Random(0), time.monotonic()
        seconds, given, lost = [], 0, 0
        for number in range(_SET_POINTS):
            turn, position = divmod(number, len(groups))
            w, waiting = _set_point(groups[position], turn % 2 == 1, rng.uniform(0.2, 0.8))
            given += len(waiting)
            site.operate(w, groups[position].name)
            time.sleep(max(began + (number + 1) * 60 / _SET_POINTS - time.monotonic(), 0))
            sent_at = next(s.at for s in segments(mms.take()) if s.destination == MMS_PORT)
            for at, name, value in commands.read(cable.take()):
                if at > sent_at and name in waiting and abs(value - waiting[name]) < 0.1:
                    del waiting[name]
                    if not waiting:
                        seconds.append(at - sent_at)
            lost += len(waiting)
        minutes = (time.monotonic() - began) / 60
        site.stop()
    figure("the gateway", seconds)
    mean = statistics.mean(seconds)
    print(
        f"  mean {mean * 1e3:.2f} ms and p99 {p99(seconds) * 1e3:.2f} ms, beside their mean of 5.2"
    )
    frames, changes = commands.frames / minutes, commands.changes / minutes
    target(f"{lost} of {given} commands to devices lost, of {_SET_POINTS} set-points", not lost)
    text = f"{frames:,.0f} GOOSE messages a minute, {changes:,.0f} with a new state"
    target(f"{text} (at least {_MESSAGES:,} in all)", frames >= _MESSAGES)
    target(f"the mean is {mean / _PAPER_S:.2f} of theirs", mean <= _PAPER_S, required=False)


def _rows() -> list[dict[str, object]]:
    return [
        {
            "group": f"T{number}",
            "name": f"T{number}D{n}",
            "kind": "load" if n else "pv",
            "control": "switched" if n else "continuous",
            "protocol": "goose",
            "rated_kw": _LOAD_KW if n else _PV_KW,
        }
        for number, loads in enumerate(_LOADS, 1)
        for n in range(loads + 1)
    ]


def _set_point(group: Group, on: bool, sun: float) -> tuple[float, dict[str, float | bool]]:
    """One that has all loads on or all off, and the command that each device must then get."""
    solar, *loads = group.devices
    wanted = {solar.name: sun * solar.rated_w} | {load.name: on for load in loads}
    return wanted[solar.name] - on * sum(load.rated_w for load in loads), wanted
