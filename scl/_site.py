"""From an SCL file to the site of one gateway."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from models.device import Kind
from models.faults import Fault, Findings, InputError
from models.group import Group
from models.ied import Ied
from models.link import Protocol
from models.site import Site
from scl._choice import choose_ied, document_for, named_twice, no_server
from scl._files import FilePath
from scl._layers import check_layers
from scl._members import check_members, check_settings, with_point_maps
from scl._settings import Builder, with_paths
from scl._spelling import quoted
from scl.model import bind, is_group_node
from scl.private import has_groups, privates_of, read_configuration
from scl.reader import (
    Document,
    Element,
    has_server,
    line_of,
    read_document,
    read_ied,
    repeated_nodes,
)


@dataclass(frozen=True, slots=True)
class Survey:
    """All that a file holds, and all that is wrong with it."""

    sites: tuple[Site, ...]  # the IEDs that can be served
    errors: tuple[Fault, ...]
    warnings: tuple[Fault, ...]


def load_site(path: FilePath, ied_name: str | None = None) -> Site:
    """With no name: the IED that has groups, or the only one with a server."""
    document = document_for(path, ied_name)
    return site_of(document, choose_ied(document, ied_name), Findings(document.file))


def survey(path: FilePath, ied_name: str | None = None) -> Survey:
    """Loads every IED, or the named one, and goes on past those that are faulty."""
    document = read_document(path)
    errors: list[Fault] = []
    sites, warnings = [], list(document.warnings)
    if ied_name is not None or not any(map(has_server, document.ieds)):
        elements = [choose_ied(document, ied_name)]
    else:
        elements = document.ieds
        warnings += [
            Fault(named_twice(name), "rename one", document.file, line_of(namesakes[1]))
            for name, namesakes in document.ieds_by_name.items()
            if len(namesakes) > 1
        ]
    gateways = any(map(has_groups, elements))
    for element in elements:
        findings = Findings(document.file)
        if not has_server(element) and not privates_of(element):
            findings.warn(line_of(element), no_server(element))
        else:
            try:
                sites.append(site_of(document, element, findings, to_serve=not gateways))
            except InputError as error:
                errors += error.faults
        warnings += findings.warnings
    return Survey(tuple(sites), tuple(dict.fromkeys(errors)), _in_order(warnings))


def site_of(
    document: Document, element: Element, findings: Findings, to_serve: bool = True
) -> Site:
    findings.warnings.extend(document.warnings)
    builder = Builder(findings)
    configuration = read_configuration(element, builder, findings)
    folder = os.path.dirname(os.path.abspath(document.file))

    def resolved(path: str) -> str:
        return os.path.normpath(os.path.join(folder, path.replace("\\", "/")))

    settings = with_paths(configuration.settings, resolved)
    groups = with_point_maps(configuration.groups, configuration.point_maps, folder, findings)
    groups = [with_paths(group, resolved) for group in groups]
    builder.check(settings, configuration.settings_line)
    check_settings(settings, configuration.settings_line, findings)
    for group in groups:
        builder.check(group)
    check_members(groups, findings)
    check_layers(settings.feeder_layers, settings.market_layers, groups, findings)
    ied = read_ied(document, element, findings)
    if not ied.devices:
        findings.error(ied.line, f"IED {quoted(ied.name)} has no logical device that can be served")
    if not groups and to_serve:
        findings.warn(
            ied.line,
            f"IED {quoted(ied.name)} has no group, so it commands nothing and refuses its controls",
            "bind devices to it with gateway init --into",
        )

    @cache
    def peer(name: str) -> Ied | None:
        namesakes = document.ieds_by_name.get(name, [])
        if len(namesakes) > 1:
            findings.error(line_of(namesakes[1]), named_twice(name), "rename one")
        return read_ied(document, namesakes[0], findings) if namesakes else None

    repeated = repeated_nodes(element) if groups else set()
    groups = [group for group in groups if _has_its_node(group, ied, repeated, findings)]
    bindings = bind(ied, groups, peer, findings)
    _check_goose_commands(ied, groups, findings)
    for group in groups:
        if not any(control.input.is_analogue for control in bindings.controls[group.name]):
            cause = f"no client can give group {quoted(group.name)} a set-point at {group.node}"
            findings.warn(group.line, cause, "bind it to a node whose set-point has an Oper")
    findings.raise_errors()
    return Site(document.file, ied, settings, tuple(groups), bindings, _in_order(findings.warnings))


def _has_its_node(group: Group, ied: Ied, repeated: set[str], findings: Findings) -> bool:
    node, named = ied.node(group.node), f"group {quoted(group.name)}"
    if not group.devices and not findings.errors:
        findings.error(group.line, f"{named} has no device", "add one, or remove the group")
    if node is None or not node.objects:
        cause = f"{named} lies in {group.node}, which is left out or has no data"
        findings.error(group.line, cause, "correct the node's name and its lnType")
    elif not is_group_node(node):
        cause = f"{named} lies in a {node.ln_class}, which commands nothing"
        findings.error(group.line, cause, "move it into a DRCC or a DWGC")
    elif group.node in repeated:
        cause = f"{named} lies in {group.node}, and the IED has two nodes of that name"
        findings.error(group.line, cause, "rename one")
    else:
        return True
    return False


def _check_goose_commands(ied: Ied, groups: Sequence[Group], findings: Findings) -> None:
    """A GOOSE device whose commands are not published would never hear a stop."""
    published = {
        member.reference.partition("/")[0]
        for _, node in ied.nodes()
        for block in node.goose_controls
        for data_set in node.data_sets
        if block.address and data_set.name == block.data_set
        for member in data_set.members
    }
    for device in (device for group in groups for device in group.devices):
        inst = device.logical_device
        commanded = device.link.protocol is Protocol.GOOSE and device.kind is not Kind.METER
        if commanded and ied.device(inst) and inst not in published:
            cause = f"no GOOSE control block publishes the commands of {quoted(device.name)}"
            remedy = f"give logical device {inst} one, with an address and a sound data set"
            findings.error(device.line, cause, remedy)


def _in_order(faults: list[Fault]) -> tuple[Fault, ...]:
    return tuple(sorted(dict.fromkeys(faults), key=lambda fault: fault.line))
