"""Where the groups of a device list go in a file that already has IEDs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from models.faults import Fault, Findings, InputError
from models.group import Group
from models.ied import Ied, LogicalNode
from scl._choice import choose_ied
from scl._spelling import key, listed, quoted, suggestion
from scl.model import is_group_node
from scl.private import has_groups
from scl.reader import Document, Element, line_of, node_elements, read_ied

# A group lies in the node that takes its active set-point, if there is one.
_PREFERRED = (("DRCC",), ("DWGC", "DAGC"), ("DWMX",), ("DVAR",))


def choose_host(
    document: Document,
    name: str | None,
    groups: Sequence[Group],
    nodes: Mapping[str, str],
    notes: list[str],
) -> Element | None:
    """The IED that is to hold the groups, or None for a new one."""
    if name is not None:
        return choose_ied(document, name) if name in document.ieds_by_name else None
    if any(map(has_groups, document.ieds)):
        return choose_ied(document, None)
    able = [ied for ied in document.ieds if _has_group_node(ied)]
    if len(able) == 1 and (nodes or _fits(document, able[0], groups)):
        notes.append("the devices are bound to its nodes; a new name in --ied adds an IED instead")
        return able[0]
    if able:
        names = listed(ied.get("name", "") for ied in able)
        notes.append(f"to bind to a node of {names} instead, give --ied and --set GROUP.node=LD/LN")
    return None


def place_groups(
    document: Document, host: Element, groups: Sequence[Group], nodes: Mapping[str, str]
) -> list[Group]:
    """Gives each group its node: the one asked for, the one it had, or the only one that fits."""
    ied = read_ied(document, host, Findings(document.file))
    every = {reference: node for reference, node in ied.nodes() if is_group_node(node)}
    if not every:
        cause = f"IED {quoted(ied.name)} has no DRCC or other node that commands a group"
        remedy = "give --ied a new name, to add the gateway beside it"
        raise InputError(Fault(cause, remedy, document.file, line_of(host)))
    findings = Findings(document.file)
    chosen = {g.name: node for g in groups if (node := nodes.get(g.name) or g.node)}
    free = [reference for reference in _anchors(ied) if reference not in chosen.values()]
    for group in groups:
        alike = [each for each in free if key(group.name) in _names(ied, each)]
        if group.name not in chosen and len(alike) == 1:
            chosen[group.name] = alike[0]
            free.remove(alike[0])
    waiting = [group.name for group in groups if group.name not in chosen]
    if len(waiting) == len(free) == 1:
        chosen[waiting.pop()] = free.pop()
    for name in waiting:
        cause = f"group {quoted(name)} could go to {listed(free) or 'no node that is left'}"
        findings.error(line_of(host), cause, f"choose one with --set {name}.node=LD/LN")
    owners: dict[str, str] = {}
    for name, node in chosen.items():
        if node not in every:
            cause = f"IED {ied.name} has no node {quoted(node)} that commands a group"
            findings.error(line_of(host), cause, suggestion(node, every))
        elif owners.setdefault(node, name) != name:
            cause = f"groups {quoted(owners[node])} and {quoted(name)} would share {node}"
            findings.error(every[node].line, cause, "give each a node of its own")
    findings.raise_errors()
    return [replace(group, node=chosen[group.name]) for group in groups]


def _has_group_node(ied: Element) -> bool:
    return any(is_group_node(LogicalNode(n.get("lnClass", ""))) for _, n in node_elements(ied))


def _fits(document: Document, host: Element, groups: Sequence[Group]) -> bool:
    """Whether every group finds, beyond doubt, a node that takes a set-point."""
    try:
        placed = place_groups(document, host, groups, {})
    except InputError:
        return False
    ied = read_ied(document, host, Findings(document.file))
    return all(_takes_set_point(ied.node(group.node)) for group in placed)


def _takes_set_point(node: LogicalNode | None) -> bool:
    return node is not None and any(
        data.cdc in ("APC", "ASG") and (data.find("Oper") or data.find("setMag"))
        for data in node.objects
    )


def _anchors(ied: Ied) -> list[str]:
    nodes = [(reference, node) for reference, node in ied.nodes() if is_group_node(node)]
    for classes in _PREFERRED:
        if found := [reference for reference, node in nodes if node.ln_class in classes]:
            return found
    return [reference for reference, _ in nodes]


def _names(ied: Ied, reference: str) -> set[str]:
    """What a group may be called after: the logical device, or the node's prefix."""
    inst, node = reference.partition("/")[0], ied.node(reference)
    return {key(name) for name in (inst, ied.domain(inst), node.prefix if node else "") if name}
