"""The IEDs that `gateway init` writes for a device list."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from models.binding import ControlModel
from models.device import Device, Kind
from models.group import Group
from models.ied import (
    DataSet,
    ExternalReference,
    GooseAddress,
    GooseControl,
    Ied,
    LogicalDevice,
    LogicalNode,
    Member,
    ReportControl,
    ReportField,
    Trigger,
)
from models.link import Protocol
from scl.model import _nodes as nodes
from scl.model._names import legal_name
from scl.model._roles import MEASURES

_REPORT_INSTANCES = 4
_GOOSE_BLOCK = "gcb01"
_DEVICE_INST = "DER"
_COMMANDED = {
    "DRCC1.WSet": "MX",
    "DRCC1.OutVarSet": "MX",
    "DRCC1.DERStr": "ST",
    "DRCC1.DERStop": "ST",
}
_TOTALS = {"MMXU1.TotW": "MX", "MMXU1.TotVAr": "MX"}
_RELEASES = {"DRCC1.WRel": "ST", "DRCC1.VarRel": "ST"}
_CHILD_MEASURED = _TOTALS | {
    f"DRCS1.{name}": "ST" if name == "ModOnConn" else "MX"
    for name in (data.name for data in nodes.group_status().objects)
    if name in MEASURES
}
_EDITION_2 = {"DWGC1.WSpt": "MX", "DVAR1.VArTgtSpt": "MX", "DWMX1.WMaxSpt": "MX"}


def gateway_ieds(
    groups: Sequence[Group],
    *,
    ied_name: str = "GW",
    ip_address: str = "127.0.0.1",
    control_model: ControlModel = ControlModel.DIRECT_ENHANCED,
    edition: int = 1,
    members: bool = False,
) -> tuple[tuple[Ied, ...], tuple[Group, ...]]:
    """The gateway's IED, then one for each GOOSE device; and the groups, tied to their nodes."""
    addresses = _goose_addresses()
    # A control block's reference, "<IED><inst>/LLN0$GO$gcb01", has 65 characters in edition 1.
    room = max(48 - len(ied_name), 8)
    insts: dict[str, None] = {}
    for group in groups:
        insts[legal_name(group.name, insts, room)] = None
    logical_devices: list[LogicalDevice] = []
    peers: dict[str, Ied | None] = {ied_name: None}
    tied = []
    for group, inst in zip(groups, list(insts), strict=True):
        commanded = _group_device(group, inst, control_model, edition, next(addresses))
        timed = _schedule_nodes(group, ied_name + inst, control_model, edition)
        logical_devices.append(replace(commanded, nodes=(*commanded.nodes, *timed)))
        devices = []
        for device in group.devices:
            if members or device.logical_device or device.link.protocol is Protocol.GOOSE:
                own = legal_name(device.logical_device or f"{inst}_{device.name}", insts, room)
                insts[own] = None
                shown = _member_device(device, own)
                if device.link.protocol is Protocol.GOOSE:
                    name = legal_name(device.name, peers, 32)
                    shown, peers[name] = _goose_pair(device, shown, ied_name, name, addresses)
                logical_devices.append(shown)
                device = replace(device, logical_device=own)
            devices.append(device)
        anchor = "DRCC1" if edition == 1 else "DWGC1"
        tied.append(replace(group, devices=tuple(devices), node=f"{inst}/{anchor}"))
    gateway = Ied(ied_name, tuple(logical_devices), ip_address)
    return (gateway, *filter(None, peers.values())), tuple(tied)


def _goose_addresses() -> Iterator[GooseAddress]:
    # IEC 61850-8-1 sets 512 multicast addresses aside for GOOSE; the APPID tells the rest apart.
    for number in count(1):
        mac = bytes.fromhex("010CCD01") + (number % 512).to_bytes(2)
        yield GooseAddress(mac, app_id=number % 0x4000)


def _publishing(
    lln0: LogicalNode, inst: str, name: str, members: dict[str, str], address: GooseAddress
) -> LogicalNode:
    data_set = DataSet(name, tuple(Member(f"{inst}/{path}", fc) for path, fc in members.items()))
    block = GooseControl(_GOOSE_BLOCK, name, f"{inst}_{name}", 1, address, 4, 1000)
    return replace(lln0, data_sets=(data_set,), goose_controls=(block,))


def _group_device(
    group: Group, inst: str, model: ControlModel, edition: int, address: GooseAddress
) -> LogicalDevice:
    if edition == 1:
        controls = [nodes.group_control(model)]
        published = {"DRCC1.WSet": "MX", "DRCC1.OutWSet": "MX"} | _COMMANDED
    else:
        resource = _resource_class(group)
        controls = nodes.edition_2_controls(model, resource)
        published = _EDITION_2 | {f"{resource}1.DEROpSt": "ST"}
    published |= _TOTALS | {"LLN0.Health": "ST"}
    if group.transformer.price_base is not None:
        controls.append(nodes.prices(model))
        published["DCCT1.LocPrc"] = "MX"
    lln0 = _publishing(
        nodes.lln0(model, *nodes.authority(model)), inst, "Group", published, address
    )
    return LogicalDevice(
        inst,
        (
            replace(lln0, reports=(_report("brcb", True), _report("urcb", False))),
            nodes.physical_device(),
            *controls,
            nodes.group_status(),
            nodes.group_ratings(),
            nodes.measurements(),
        ),
        description=group.name,
    )


def _schedule_nodes(
    group: Group, domain: str, model: ControlModel, edition: int
) -> Iterator[LogicalNode]:
    entities = ("DRCC1.WSet", "DRCC1.OutVarSet") if edition == 1 else tuple(_EDITION_2)[:2]
    for prefix, unit, entity in zip(("W", "Var"), ("W", "VAr"), entities, strict=True):
        schedules = [
            nodes.schedule(prefix, number, unit, group.schedule_entries, model)
            for number in range(1, group.schedules + 1)
        ]
        if schedules:
            names = [f"{domain}/{schedule.name}" for schedule in schedules]
            yield nodes.schedule_controller(prefix, unit, f"{domain}/{entity}", names)
            yield from schedules


def _resource_class(group: Group) -> str:
    if all(device.kind.is_load for device in group.devices):
        return "DLOD"
    return "DSTO" if all(device.kind is Kind.STORAGE for device in group.devices) else "DGEN"


def _report(name: str, buffered: bool) -> ReportControl:
    fields = (
        ReportField.SEQUENCE_NUMBER
        | ReportField.TIME_STAMP
        | ReportField.REASON_CODE
        | ReportField.DATA_SET
        | ReportField.CONFIGURATION_REVISION
    )
    if buffered:
        fields |= ReportField.ENTRY_ID | ReportField.BUFFER_OVERFLOW
    triggers = (
        Trigger.DATA_CHANGE
        | Trigger.QUALITY_CHANGE
        | Trigger.INTEGRITY
        | Trigger.GENERAL_INTERROGATION
    )
    return ReportControl(name, "Group", buffered, triggers, fields, instances=_REPORT_INSTANCES)


def _member_device(device: Device, inst: str) -> LogicalDevice:
    is_child = device.kind is Kind.GATEWAY and device.link.protocol is Protocol.GOOSE
    members = (
        nodes.lln0(ControlModel.STATUS_ONLY),
        nodes.member_control(releases=is_child),
        nodes.group_status() if is_child else nodes.member_status(device.kind is Kind.STORAGE),
        nodes.measurements(),
    )
    return LogicalDevice(inst, members, description=device.name)


def _goose_pair(
    device: Device,
    shown: LogicalDevice,
    gateway_name: str,
    peer_name: str,
    addresses: Iterator[GooseAddress],
) -> tuple[LogicalDevice, Ied]:
    """The gateway's side and the device's side, each subscribed to the other."""
    measured = _TOTALS | {"DRCS1.ModOnConn": "ST"}
    if device.kind is Kind.STORAGE:
        measured["DRCS1.SocPct"] = "MX"
    own = _member_device(device, _DEVICE_INST)
    own = replace(own, nodes=(own.nodes[0], nodes.physical_device(), *own.nodes[1:]))
    commanded = _COMMANDED
    if device.kind is Kind.GATEWAY:
        # The child's side is a whole group, which `init --into` finds by the device's name.
        model, child = ControlModel.DIRECT_ENHANCED, Group(device.name)
        own = _group_device(child, legal_name(device.name, (), 16), model, 1, next(addresses))
        lln0 = replace(
            own.nodes[0],
            reports=tuple(replace(r, data_set="Measured") for r in own.nodes[0].reports),
        )
        own = replace(own, nodes=(lln0, *own.nodes[1:]))
        measured, commanded = _CHILD_MEASURED, _COMMANDED | _RELEASES
    near = _exchanging(shown, "Command", commanded, next(addresses))
    far = _exchanging(own, "Measured", measured, next(addresses))
    near = _subscribing(near, peer_name, own.inst, measured)
    far = _subscribing(far, gateway_name, shown.inst, commanded)
    return near, Ied(peer_name, (far,))


def _exchanging(
    device: LogicalDevice, name: str, members: dict[str, str], address: GooseAddress
) -> LogicalDevice:
    lln0 = _publishing(device.nodes[0], device.inst, name, members, address)
    return replace(device, nodes=(lln0, *device.nodes[1:]))


def _subscribing(
    device: LogicalDevice, ied: str, inst: str, paths: dict[str, str]
) -> LogicalDevice:
    """Feeds each object from its namesake in the other IED, under an LGOS."""
    block = f"{inst}/LLN0.{_GOOSE_BLOCK}"

    def fed(node: LogicalNode) -> LogicalNode:
        inputs = tuple(
            ExternalReference(path.partition(".")[2], ied, f"{inst}/{path}", block, "GOOSE")
            for path in paths
            if path.startswith(f"{node.name}.")
        )
        return replace(node, inputs=inputs)

    return replace(device, nodes=(*map(fed, device.nodes), nodes.goose_supervision(ied + block, 1)))
