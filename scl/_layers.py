"""Whether the feeder and market layers fit the site's groups."""

from collections.abc import Sequence

from models.device import Kind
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
