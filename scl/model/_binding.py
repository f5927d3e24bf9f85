"""Ties each group to the data objects that command it and show it, whoever wrote the model."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from models.binding import Bindings, ControlPoint, Output, Point
from models.device import Span
from models.faults import Findings
from models.group import Group, Quantity
from models.ied import DataObject, Ied, LogicalNode
from models.link import Protocol
from scl.model._points import UnusableError, commanded_point, shown_point
from scl.model._roles import CONTROLS, OUTPUTS
from scl.model._schedules import bind_schedules
from scl.model._subscriptions import Subscriber

Nodes = list[tuple[str, LogicalNode]]


def bind(
    ied: Ied, groups: Sequence[Group], peer: Callable[[str], Ied | None], findings: Findings
) -> Bindings:
    subscriber = Subscriber(ied, peer, findings)
    controls, outputs, member_outputs = {}, {}, {}
    by_inst = {device.inst: device for device in ied.devices}
    for group, nodes in zip(groups, _assign_nodes(ied, groups, findings), strict=True):
        controls[group.name] = tuple(_controls(group, nodes, findings))
        lln0 = f"{group.node.partition('/')[0]}/LLN0"
        surroundings = [(lln0, node)] if (node := ied.node(lln0)) else []
        outputs[group.name] = tuple(_outputs(group, nodes + surroundings, findings))
        subscriber.add_group(group, nodes)
        for device in group.devices:
            if shown := by_inst.get(device.logical_device):
                own = [(f"{shown.inst}/{node.name}", node) for node in shown.nodes]
                member_outputs[device.name] = tuple(_outputs(group, own, findings))
                if device.link.protocol is Protocol.GOOSE:
                    subscriber.add_device(device, own)
            elif device.logical_device or device.link.protocol is Protocol.GOOSE:
                findings.error(
                    device.line,
                    f"device {device.name!r} needs a logical device of its own, and IED "
                    f"{ied.name} has none named {device.logical_device!r}",
                    "correct logical_device, or let gateway init write it",
                )
    schedules = bind_schedules(ied, controls, findings)
    return Bindings(controls, outputs, member_outputs, subscriber.subscriptions(), schedules)


def _assign_nodes(ied: Ied, groups: Sequence[Group], findings: Findings) -> list[Nodes]:
    """Gives each group the nearest node of each class, unless another group is as near to it."""
    members = {device.logical_device for group in groups for device in group.devices}
    free = {
        reference: node
        for reference, node in ied.nodes()
        if reference.partition("/")[0] not in members and _plays_a_part(node)
    }
    named: list[Nodes] = []
    for group in groups:
        named.append([])
        for reference in (group.node, *group.other_nodes.split()):
            free.pop(reference, None)
            if node := ied.node(reference):
                named[-1].append((reference, node))
            else:
                findings.error(
                    group.line,
                    f"group {group.name!r} names the node {reference}, which the IED lacks",
                    "write it as <logical device inst>/<node>, such as Plant/MMXU1",
                )
    near: dict[tuple[int, str], list[tuple[int, str]]] = defaultdict(list)
    anchors = [(i, nodes[0]) for i, nodes in enumerate(named) if nodes]
    by_device = defaultdict(list)
    for entry in anchors:
        by_device[entry[1][0].partition("/")[0]].append(entry)
    for reference, node in free.items() if anchors else ():
        rivals = by_device.get(reference.partition("/")[0], anchors)
        scores = [(_nearness(reference, node, *anchor), i) for i, anchor in rivals]
        best, owner = max(scores)
        if sum(score == best for score, _ in scores) == 1:
            near[owner, node.ln_class].append((best, reference))
    for (owner, ln_class), candidates in near.items():
        if all(node.ln_class != ln_class for _, node in named[owner]):
            best = max(candidates)[0]
            nearest = [reference for score, reference in candidates if score == best]
            if len(nearest) == 1:
                named[owner].append((nearest[0], free[nearest[0]]))
                continue
            group = groups[owner]
            report = findings.error if ln_class in CONTROLS else findings.warn
            report(
                group.line,
                f"{' and '.join(nearest)} could each be the {ln_class} of group {group.name!r}",
                f'name the right one in the group\'s settings: nodes="{nearest[0]}"',
            )
    return named


def _plays_a_part(node: LogicalNode) -> bool:
    names = {*CONTROLS.get(node.ln_class, ()), *OUTPUTS.get(node.ln_class, ())}
    return any(data.name in names for data in node.objects)


def _nearness(reference: str, node: LogicalNode, anchor_reference: str, anchor: LogicalNode) -> int:
    same_device = reference.partition("/")[0] == anchor_reference.partition("/")[0]
    return 4 * same_device + 2 * (node.prefix == anchor.prefix) + (node.inst == anchor.inst)


def _base(group: Group, data: DataObject) -> Span | None:
    """What 100 % is, for an object in percent."""
    if not data.name.endswith("Pct"):
        return None
    if data.name in ("SocPct", "VbSocPct", "TrfLodPct"):
        return Span(0, 1)
    return group.nameplate(Quantity.VAR if data.name.startswith("VAr") else Quantity.W)


def _controls(group: Group, nodes: Nodes, findings: Findings) -> Iterator[ControlPoint]:
    for reference, node in nodes:
        for name, (role, _) in CONTROLS.get(node.ln_class, {}).items():
            if not (data := node.object(name)):
                continue
            try:
                found = commanded_point(f"{reference}.{name}", data, _base(group, data))
            except UnusableError as error:
                findings.error(error.line, error.cause, error.remedy)
                continue
            if found is None:
                findings.warn(
                    data.line or node.line,
                    f"{reference}.{name} has no Oper and no setting, so it only shows its value",
                )
            else:
                yield ControlPoint(found[0], role, found[1], _timeout_s(data))


def _timeout_s(data: DataObject) -> float:
    timeout = data.find("operTimeout")
    if timeout and isinstance(timeout.value, int) and timeout.value > 0:
        return timeout.value / 1000
    return 5.0


def _outputs(group: Group, nodes: Nodes, findings: Findings) -> Iterator[tuple[Output, Point]]:
    for reference, node in nodes:
        roles = {name: shown for name, (_, shown) in CONTROLS.get(node.ln_class, {}).items()}
        roles |= {**OUTPUTS.get(node.ln_class, {}), "Health": Output.HEALTH}
        for name, role in roles.items():
            if role is None or not (data := node.object(name)):
                continue
            try:
                if point := shown_point(f"{reference}.{name}", data, _base(group, data)):
                    yield role, point
            except UnusableError as error:
                findings.warn(error.line, f"{error.cause}, so it stays invalid", error.remedy)
