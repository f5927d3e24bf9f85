"""Prometheus metrics, read from the gateway when they are scraped."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from prometheus_client import Metric, ProcessCollector, generate_latest
from prometheus_client.registry import Collector

from gateway.runtime import Gateway
from gateway.web import _shapes as shapes
from gateway.web import _views as views

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_SAMPLES_A_PIECE = 40
_HEALTH = {"ok": 1, "warning": 2, "alarm": 3}
_Samples = Iterable[tuple[Mapping[str, str], float | None]]

_GROUP: dict[str, tuple[str, Callable[[shapes.Group], float | None]]] = {
    "health": ("1 ok, 2 warning, 3 alarm", lambda g: _HEALTH[g["health"]]),
    "stopped": ("1 while it is stopped", lambda g: g["stopped"]),
    "members": ("Devices that take a share", lambda g: g["members"]),
    "members_online": ("Those that answer", lambda g: g["online"]),
    "soc_ratio": ("The state of charge of its storage", lambda g: g["soc"]),
    "cycle_age_seconds": ("Since its last cycle", lambda g: g["age_s"]),
}
_TOTAL: dict[str, tuple[str, Callable[[shapes.Total], float | None]]] = {
    "set_point_{}": ("The set-point in force", lambda t: (s := t["set_point"]) and s["value"]),
    "measured_{}": ("The measured total, unless it is invalid", lambda t: t["measured"]),
    "measured_{}_good": ("1 if that total's quality is good", lambda t: t["quality"] == "good"),
    "shortfall_{}": ("The target less what is expected", lambda t: t["shortfall"]),
    "low_{}": ("The least that it could give now", lambda t: (r := t["range"]) and r["low"]),
    "high_{}": ("The most that it could give now", lambda t: (r := t["range"]) and r["high"]),
}
_DEVICE: dict[str, tuple[str, Callable[[shapes.Device], float | None]]] = {
    "command_watts": ("Its limit or set-point", lambda d: d["w_command"]),
    "command_vars": ("Its reactive set-point", lambda d: d["var_command"]),
    "online": ("1 until it is lost", lambda d: d["link"] != "offline"),
}
_MEASURED: dict[str, tuple[str, Callable[[shapes.Device], float | None]]] = {
    "measured_watts": ("Its active power, while it is online", lambda d: d["w"]),
    "measured_vars": ("Its reactive power, while it is online", lambda d: d["var"]),
    "soc_ratio": ("Its state of charge, while it is online", lambda d: d["soc"]),
    "round_trip_seconds": ("Of its last poll", lambda d: d["round_trip_s"]),
}


def metrics(gateway: Gateway) -> Iterator[str]:
    yield generate_latest(ProcessCollector(registry=None)).decode()
    yield from _own(gateway)
    groups: list[tuple[dict[str, str], shapes.Group]] = []
    devices: list[tuple[dict[str, str], shapes.Device]] = []
    for name, runner in gateway.runners.items():
        groups.append(({"group": name}, views.group(gateway, runner, None)))
        for mailbox in runner.mailboxes:
            labels = {"group": name, "device": mailbox.device.name}
            devices.append((labels, views.device(name, mailbox, None)))
            yield ""
    for name, (text, of_group) in _GROUP.items():
        yield from _family(f"group_{name}", text, ((k, of_group(g)) for k, g in groups))
    for name, (text, of_total) in _TOTAL.items():
        watts = ((labels, of_total(group["w"])) for labels, group in groups)
        reactive = ((labels, of_total(group["var"])) for labels, group in groups)
        yield from _family(f"group_{name.format('watts')}", text, watts)
        yield from _family(f"group_{name.format('vars')}", text, reactive)
    online = [pair for pair in devices if pair[1]["link"] != "offline"]
    for table, chosen in ((_DEVICE, devices), (_MEASURED, online)):
        for name, (text, of_device) in table.items():
            yield from _family(f"device_{name}", text, ((k, of_device(d)) for k, d in chosen))


def _own(gateway: Gateway) -> Iterator[str]:
    links = views.links(gateway)
    blocks = [({"control_block": s["control_block"]}, s) for s in links["goose_subscriptions"]]
    for name, text, value in (
        ("cycles_total", "Periodic cycles", gateway.cycles),
        ("late_cycles_total", "Those that ended over half a period late", gateway.late_cycles),
        ("mms_clients", "Associated MMS clients", len(links["mms_clients"])),
        ("goose_malformed_total", "GOOSE frames that could not be read", links["goose_malformed"]),
    ):
        yield from _family(name, text, [({}, value)])
    yield from _family(
        "goose_followed",
        "1 while a subscription is sound",
        [(k, not s["fault"]) for k, s in blocks],
    )
    yield from _family(
        "goose_dropped_total", "Its refused frames", [(k, s["dropped"]) for k, s in blocks]
    )
    counts = (links["udp"] or {}).items()
    yield from _family(
        "udp_datagrams_total", "Datagrams by their fate", [({"fate": f}, n) for f, n in counts]
    )


@dataclass
class _One(Collector):
    metric: Metric

    def collect(self) -> Iterable[Metric]:
        return [self.metric]


def _family(name: str, text: str, samples: _Samples) -> Iterator[str]:
    """A few samples at a time, under one heading. What is not known has no sample."""
    name, kind = f"der_{name}", "counter" if name.endswith("_total") else "gauge"
    known = ((k, v) for k, v in samples if v is not None and math.isfinite(v))
    heading = True
    while some := list(islice(known, _SAMPLES_A_PIECE)):
        metric = Metric(name.removesuffix("_total"), text, kind)
        for labels, value in some:
            metric.add_sample(name, dict(labels), float(value))
        written = generate_latest(_One(metric)).decode()
        yield written if heading else written.split("\n", 2)[2]
        heading = False
