"""One IED of a document, as a model that the MMS server can take as it is."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from models.faults import Findings
from models.ied import DataObject, Ied, LogicalDevice, LogicalNode, SettingControl
from scl import _limits as limits
from scl._spelling import quoted
from scl.reader._addresses import Addresses
from scl.reader._blocks import Blocks, inputs, setting_control
from scl.reader._data_sets import DataSets
from scl.reader._document import Document, Element, line_of
from scl.reader._instances import Instances
from scl.reader._names import declared_name, node_name, wire_name
from scl.reader._templates import Templates

_DEVICES = "{*}AccessPoint/{*}Server/{*}LDevice"
_NODE_NAME = 32  # leaves half of an MMS name to the data


@dataclass(frozen=True, slots=True)
class _Declared:
    """A logical device that will be served."""

    element: Element
    inst: str
    ld_name: str
    nodes: dict[str, Element]
    settings: SettingControl | None


def has_server(ied: Element) -> bool:
    return ied.find(_DEVICES) is not None


def device_elements(ied: Element) -> Iterator[tuple[str, Element]]:
    """Each LDevice with its inst."""
    return ((wire_name(device.get("inst", "")), device) for device in ied.iterfind(_DEVICES))


def node_elements(ied: Element) -> Iterator[tuple[str, Element]]:
    """Each LN0 and LN with its reference."""
    for inst, device in device_elements(ied):
        for node in device.iterchildren("{*}LN0", "{*}LN"):
            yield f"{inst}/{node_name(node)}", node


def repeated_nodes(ied: Element) -> set[str]:
    counts = Counter(reference for reference, _ in node_elements(ied))
    return {reference for reference, count in counts.items() if count > 1}


def read_ied(document: Document, element: Element, findings: Findings) -> Ied:
    name = _ied_name(element, findings)
    declared = _declared_devices(element, name, findings)
    instances = Instances(Templates(document, element.get("type", ""), findings), findings)
    objects = {
        f"{device.inst}/{node_name}": instances.objects(
            node, node_name, device.settings.active if device.settings else 1
        )
        for device in declared
        for node_name, node in device.nodes.items()
    }
    servers = {
        point.get("name", "")
        for point in element.iterchildren("{*}AccessPoint")
        if point.find("{*}Server") is not None
    }
    points = document.connections.get(element.get("name", ""), [])
    addresses, data_sets = Addresses(points, servers, findings), DataSets(objects, findings)
    devices = tuple(
        LogicalDevice(
            device.inst,
            tuple(
                _node(
                    device, name, objects[f"{device.inst}/{name}"], data_sets, addresses, findings
                )
                for name in device.nodes
            ),
            device.ld_name,
            device.element.get("desc", ""),
        )
        for device in declared
    )
    edition = _edition(document.root, element)
    return Ied(name, devices, addresses.ip_address(), edition, line_of(element))


def _ied_name(element: Element, findings: Findings) -> str:
    name = declared_name(element, "name", findings)
    if not name:
        cause = "the IED has no name, so its logical devices are served under their inst alone"
        findings.warn(line_of(element), cause, "name it")
    elif not name[0].isalpha() or name in ("None", "TEMPLATE"):
        cause = f"the IED name {name!r} is reserved or does not begin with a letter"
        findings.warn(line_of(element), f"{cause}, and clients may refuse it", "rename the IED")
    return name


def _edition(root: Element, ied: Element) -> str:
    version, release = root.get("version", ""), root.get("release", "")
    if original := ied.get("originalSclVersion"):
        version, release = original, ied.get("originalSclRelease", "")
    if not "2007" <= version.strip() < "3000" or len(version.strip()) != 4:
        return "1"
    return "2.1" if release.strip() >= "4" else "2"


def _declared_devices(ied: Element, ied_name: str, findings: Findings) -> list[_Declared]:
    devices: dict[str, _Declared] = {}
    domains: set[str] = set()
    for element in ied.iterfind(_DEVICES):
        inst = declared_name(element, "inst", findings)
        ld_name = declared_name(element, "ldName", findings)
        if not ld_name and len(ied_name + inst) > limits.MMS_NAME:
            ld_name = wire_name(ied_name + inst)
            cause = f"IED name and inst exceed {limits.MMS_NAME} characters"
            findings.warn(line_of(element), f"{cause}, and are served as {ld_name}", "shorten them")
        domain, nodes = ld_name or ied_name + inst, _declared_nodes(element, findings)
        if not inst or inst in devices or domain in domains:
            reason = "its name is empty or used twice"
        elif not nodes:
            reason = "it has no logical node"
        else:
            domains.add(domain)
            devices[inst] = _Declared(
                element, inst, ld_name, nodes, setting_control(element, findings)
            )
            continue
        findings.warn(line_of(element), f"LDevice {quoted(inst)} is left out: {reason}")
    return list(devices.values())


def _declared_nodes(device: Element, findings: Findings) -> dict[str, Element]:
    nodes: dict[str, Element] = {}
    for element in (*device.iterchildren("{*}LN0"), *device.iterchildren("{*}LN")):
        for attribute in ("prefix", "lnClass", "inst"):
            declared_name(element, attribute, findings)
        name = node_name(element)
        if name in nodes:
            reason = "its name is used twice"
        elif name != "LLN0" and not element.get("lnClass", "").strip():
            reason = "it has no lnClass"
        elif len(name) > _NODE_NAME:
            reason = f"its name exceeds {_NODE_NAME} characters"
        else:
            nodes[name] = element
            continue
        findings.warn(line_of(element), f"logical node {quoted(name)} is left out: {reason}")
    return nodes


def _node(
    device: _Declared,
    name: str,
    objects: tuple[DataObject, ...],
    data_sets: DataSets,
    addresses: Addresses,
    findings: Findings,
) -> LogicalNode:
    element = device.nodes[name]
    own = data_sets.read(element, device.inst, name)
    blocks = Blocks(element, name, {data_set.name: data_set for data_set in own}, findings)
    blocks.warn_of_others()
    parts = [wire_name(element.get(part, "")) for part in ("lnClass", "inst", "prefix")]
    ln_class, inst, prefix = ("LLN0", "", "") if name == "LLN0" else parts
    return LogicalNode(
        ln_class,
        inst,
        prefix,
        objects,
        own,
        blocks.reports(),
        blocks.goose_controls(device.inst, addresses),
        device.settings if name == "LLN0" else None,
        inputs(element),
        element.get("desc", ""),
        line_of(element),
    )
