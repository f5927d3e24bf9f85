"""Whether the feeder and market layers fit the site's groups."""

import os
from collections.abc import Sequence

from models.device import Device, Kind
from models.faults import Findings
from models.group import Group
from models.planning import FeederLayer, MarketLayer
from scl._spelling import quoted, suggestion

# The layers know what sun and stored energy are worth, but not fuel or a customer's supply.
_UNPLANNED = (Kind.GENERATOR, Kind.LOAD)


def check_layers(
    feeders: Sequence[FeederLayer],
    markets: Sequence[MarketLayer],
    groups: Sequence[Group],
    findings: Findings,
) -> None:
    by_name = {group.name: group for group in groups}
    layers = [layer.name for layer in feeders]
    members = [member for market in markets for member in market.members]
    for market in markets[1:]:
        findings.error(market.line, "there is a second MarketLayer", "remove one")

    files = [(layer.feeder_file, layer.line) for layer in feeders]
    files += [(path, m.line) for m in markets for path in (m.prices_file, m.grid.lines_file)]
    files += [(layer.profile_file, layer.line) for layer in feeders]
    files += [(market.profile_file, market.line) for market in markets]
    for path, line in files:
        if path and not os.path.exists(path):
            findings.warn(line, f"{path} is not there", "the layer makes no plan until it is")

    planned = [(entry.group, entry.line) for layer in feeders for entry in layer.groups]
    planned += [(member.group, member.line) for member in members if member.group]
    for index, (name, line) in enumerate(planned):
        if name not in by_name:
            findings.error(line, f"there is no group {quoted(name)}", suggestion(name, by_name))
        elif name in (earlier for earlier, _ in planned[:index]):
            findings.error(line, f"group {quoted(name)} is planned twice", "keep it in one layer")
        elif odd := next((d for d in by_name[name].devices if d.kind in _UNPLANNED), None):
            cause = f"group {quoted(name)} holds the {odd.kind} {quoted(odd.name)}"
            findings.error(line, f"{cause}, which no layer plans", "move it to another group")
        elif odd := next((d for d in by_name[name].devices if _lacks_capacity(d)), None):
            cause = f"storage {quoted(odd.name)} is planned, and has no capacity_kwh"
            findings.error(line, cause, "give it one")

    traded: set[str] = set()
    for member in members:
        if name := member.feeder_layer:
            if name not in layers:
                cause = f"there is no FeederLayer {quoted(name)}"
                findings.error(member.line, cause, suggestion(name, layers))
            elif name in traded:
                findings.error(member.line, f"{quoted(name)} is a member twice", "remove one")
            traded.add(name)

    meters = [d.name for group in groups for d in group.devices if d.kind is Kind.METER]
    for index, layer in enumerate(feeders):
        if layer.name in (*layers[:index], *(member.group for member in members)):
            findings.error(layer.line, f"the name {quoted(layer.name)} is taken", "choose another")
        if layer.meter and layer.meter not in meters:
            cause = f"there is no meter {quoted(layer.meter)}"
            findings.error(layer.line, cause, suggestion(layer.meter, meters))
        if layer.head_w is None and not layer.profile_file and layer.name not in traded:
            remedy = "give head_kw or a profile_file, or make it a MarketMember"
            findings.error(layer.line, f"{quoted(layer.name)} has no target", remedy)


def _lacks_capacity(device: Device) -> bool:
    return device.kind is Kind.STORAGE and not device.capacity_wh
