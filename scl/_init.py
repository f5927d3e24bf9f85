"""Writes the SCD for a device list: a new file, or an existing one with the gateway in it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from models.binding import ControlModel
from models.device import Device
from models.faults import Fault, Findings, InputError
from models.group import Group
from models.ied import Ied
from models.link import Protocol
from models.site import Site
from scl._assignments import Assignments
from scl._choice import choose_ied
from scl._files import FilePath, save
from scl._members import check_members, with_point_maps
from scl._placement import choose_host, place_groups
from scl._settings import Builder, layout, with_paths
from scl._site import site_of
from scl._spelling import quoted
from scl.model import gateway_ieds, legal_name
from scl.point_maps import profile_names
from scl.private import (
    Configuration,
    gateway_private,
    group_private,
    privates_of,
    read_configuration,
)
from scl.reader import Document, Element, parse, read_document, read_ied
from scl.writer import Editor, Writer, empty_document, is_generated

_IED_NAME = re.compile(r"(?!None$)[A-Za-z][A-Za-z0-9_]{0,39}")


@dataclass(frozen=True, slots=True)
class InitOptions:
    """`None` means the default, or what an earlier run wrote."""

    into: FilePath | None = None
    ied: str | None = None
    address: str | None = None
    control_model: ControlModel | None = None
    edition: int | None = None
    member_devices: bool = False
    settings: Sequence[str] = ()  # each as "[GROUP.]NAME=VALUE"


@dataclass(frozen=True, slots=True)
class Written:
    site: Site  # as loaded back from the file
    backup: Path | None  # where the file that was there before is kept
    notes: tuple[str, ...]


def write_site(
    output: FilePath,
    groups: Sequence[Group],
    options: InitOptions | None = None,
    source: FilePath = "",
) -> Written:
    """Writes nothing unless the result loads. `source` is the device list that gave `groups`."""
    options, file = options or InitOptions(), str(output)
    if options.into is None:
        document = empty_document(legal_name(Path(file).stem, (), 64), file)
    else:
        document = read_document(options.into)
    assignments = Assignments(options.settings, groups)
    notes: list[str] = []
    host = choose_host(document, options.ied, groups, assignments.nodes, notes)
    old = Configuration() if host is None else _stored(document, host)
    settings = assignments.applied_to_gateway(old.settings)
    groups = [assignments.applied_to(_inheriting(group, old)) for group in groups]
    groups = _checked(groups, old, str(source))

    editor = Editor(document)
    writer = Writer(editor)
    if host is None or is_generated(host):
        assignments.refuse_nodes()
        host, groups = _generate(writer, document, host, old, groups, options, notes)
    else:
        groups = _bind(document, host, groups, assignments, options)
    if options.address and host.getparent() is document.root:
        writer.set_ip_address(host, options.address)

    def relative(path: str) -> str:
        return os.path.relpath(os.path.abspath(path), os.path.dirname(os.path.abspath(file)))

    writer.set_privates(
        host,
        gateway_private(with_paths(settings, relative), groups),
        {group.node: group_private(with_paths(group, relative)) for group in groups},
    )
    data = editor.render()
    site = _loaded_back(data, file, host.get("name", ""), editor)
    return Written(site, save(output, data), tuple(notes))


def _stored(document: Document, host: Element) -> Configuration:
    """What an earlier run wrote. A fault in it stops the update, which would lose a setting."""
    findings = Findings(document.file)
    old = read_configuration(host, Builder(findings), findings)
    findings.raise_errors()
    folder = os.path.dirname(os.path.abspath(document.file))

    def resolved(path: str) -> str:
        return os.path.join(folder, path)

    groups = [with_paths(group, resolved) for group in old.groups]
    return replace(old, settings=with_paths(old.settings, resolved), groups=groups)


def _inheriting(group: Group, old: Configuration) -> Group:
    """The list gives the devices. The SCD keeps what a list cannot hold."""
    stored = next((each for each in old.groups if each.name == group.name), None)
    if stored is None:
        return group
    before = {device.name: device for device in stored.devices}
    devices = (
        _with_elements_of(d, before[d.name]) if d.name in before else d for d in group.devices
    )
    return replace(stored, devices=tuple(devices), line=group.line)


def _with_elements_of(new: Device, old: Device) -> Device:
    def merged(new: Any, old: Any) -> Any:
        if new is None or old is None:
            return new
        plan = layout(type(new))
        lists = {name: getattr(new, name) or getattr(old, name) for name, _ in plan.lists}
        lent = {name: merged(getattr(new, name), getattr(old, name)) for name, *_ in plan.lenders}
        return replace(new, **lists, **lent)

    result: Device = merged(new, old)
    return result


def _checked(groups: Sequence[Group], old: Configuration, source: str) -> list[Group]:
    findings = Findings(source)
    folder = os.path.dirname(source)
    # A map that only the SCD holds stays in use; a file beside the list is read again.
    embedded = {
        name: point_map
        for name, point_map in old.point_maps.items()
        if name not in profile_names() and not os.path.exists(os.path.join(folder, name))
    }
    groups = with_point_maps(groups, embedded, folder, findings)
    for group in groups:
        Builder(findings).check(group)
    check_members(groups, findings)
    findings.raise_errors()
    return groups


def _bind(
    document: Document,
    host: Element,
    groups: Sequence[Group],
    assignments: Assignments,
    options: InitOptions,
) -> list[Group]:
    if options.control_model is not None or options.edition or options.member_devices:
        cause = (
            "--control-model, --edition and --member-devices shape a model of the gateway's own, "
            f"and IED {quoted(host.get('name', ''))} has its maker's"
        )
        raise InputError(
            Fault(cause, "leave them out, or name a new IED with --ied", document.file)
        )
    return place_groups(document, host, groups, assignments.nodes)


def _generate(
    writer: Writer,
    document: Document,
    host: Element | None,
    old: Configuration,
    groups: Sequence[Group],
    options: InitOptions,
    notes: list[str],
) -> tuple[Element, list[Group]]:
    existing = None if host is None else read_ied(document, host, Findings(document.file))
    name = existing.name if existing else options.ied or legal_name("GW", document.ieds_by_name, 8)
    if existing is None and not _IED_NAME.fullmatch(name):
        remedy = "use a letter, then at most 39 letters, digits and underscores"
        raise InputError(Fault(f"{quoted(name)} cannot name an IED", remedy))
    edition, model = _shape(existing, old)
    if edition and options.edition not in (None, edition):
        cause = f"IED {name} has the nodes of edition {edition}"
        raise InputError(Fault(cause, "write a new file for another edition", document.file))
    stored = [device for group in old.groups for device in group.devices]
    plain = [device for device in stored if device.link.protocol is not Protocol.GOOSE]
    (gateway, *peers), tied = gateway_ieds(
        groups,
        ied_name=name,
        ip_address=options.address or "127.0.0.1",
        control_model=options.control_model or model,
        edition=options.edition or edition or 1,
        members=options.member_devices or bool(plain and all(d.logical_device for d in plain)),
    )
    removed: set[str] = set()
    if host is None or existing is None:
        host = writer.add_ied(gateway)
        if document.root.get("version") != "2007":
            notes.append(f"the file is SCL of edition 1, and IED {name} uses types of edition 2")
    else:
        stale = _stale_devices(old.groups, tied)
        removed = _remove_peers(writer, document, existing, stale)
        writer.update_ied(host, existing, gateway, stale, options.control_model is not None)
        kept = {device.inst for device in gateway.devices}
        notes += [f"logical device {inst} is removed" for inst in sorted(stale - kept)]
    for peer in peers:
        if peer.name in removed or peer.name not in document.ieds_by_name:
            writer.add_ied(peer)
    return host, list(tied)


def _shape(existing: Ied | None, old: Configuration) -> tuple[int | None, ControlModel]:
    """The edition and the control model that an earlier run chose."""
    node = existing.node(old.groups[0].node) if existing and old.groups else None
    if node is None:
        return None, ControlModel.DIRECT_ENHANCED
    found = (data.find("ctlModel") for data in reversed(node.objects))
    model = next((each.value for each in found if each and each.value in (1, 2, 3, 4)), 3)
    return 1 if node.ln_class == "DRCC" else 2, ControlModel(int(model or 3))


def _stale_devices(old: Sequence[Group], new: Sequence[Group]) -> set[str]:
    """The logical devices of groups and members that are gone, or are now another thing."""

    def uses(groups: Sequence[Group]) -> set[tuple[str, object]]:
        return {(group.node.partition("/")[0], None) for group in groups} | {
            (d.logical_device, (d.kind, d.link.protocol is Protocol.GOOSE and d.name))
            for group in groups
            for d in group.devices
            if d.logical_device
        }

    return {inst for inst, _ in uses(old) - uses(new)}


def _remove_peers(writer: Writer, document: Document, ied: Ied, stale: set[str]) -> set[str]:
    """Removes the IEDs that were written for GOOSE devices whose logical devices go."""
    names = {
        external.ied
        for device in ied.devices
        if device.inst in stale
        for node in device.nodes
        for external in node.inputs
    }
    removed = set()
    for name in names:
        for peer in document.ieds_by_name.get(name, []):
            if is_generated(peer) and not privates_of(peer):
                writer.remove_ied(peer)
                removed.add(name)
    return removed


def _loaded_back(data: bytes, file: str, name: str, editor: Editor) -> Site:
    try:
        document = parse(data, file)
        return site_of(document, choose_ied(document, name), Findings(file))
    except InputError as error:
        # The output does not exist, so a fault is told by its place in the input.
        faults = (
            replace(fault, file=editor.document.file, line=editor.original_line(fault.line))
            for fault in error.faults
        )
        raise InputError(*faults) from None
