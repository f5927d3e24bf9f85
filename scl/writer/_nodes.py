"""Logical devices and nodes as elements, with their values, data sets and control blocks."""

import re

from lxml import etree

from models.ied import (
    Attribute,
    ExternalReference,
    GooseControl,
    LogicalDevice,
    LogicalNode,
    Member,
    ReportControl,
)
from scl.reader import OPTIONAL_FIELDS, TRIGGER_OPTIONS, Element
from scl.writer._types import Part, Types, declared_parts, is_in_type, value_text

_NODE_NAME = re.compile(r"(.*?)(LLN0|[A-Z]{4})([0-9]*)")
# The sub-objects of IEC 61850-7-3, which belong to doName and not to daName.
_SUB_OBJECT = re.compile(r"(phs(AB|BC|CA|[ABC])|neut|net|res)(Har)?(\(\d+\))?|c[123]|har\(\d+\)")


def element(tag: str, parent: Element | None = None, /, **attributes: object) -> Element:
    """Leaves out attributes that are None or empty."""
    texts = {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in attributes.items()
        if value is not None and value != ""
    }
    return etree.Element(tag, texts) if parent is None else etree.SubElement(parent, tag, texts)


def device_element(device: LogicalDevice) -> Element:
    return element("LDevice", inst=device.inst, ldName=device.ld_name, desc=device.description)


def node_element(node: LogicalNode, types: Types) -> Element:
    written = element("LN0" if node.name == "LLN0" else "LN", prefix=node.prefix)
    written.attrib.update({"lnClass": node.ln_class, "inst": node.inst})
    written.set("lnType", types.of_node(node))
    if node.description:
        written.set("desc", node.description)
    for data_set in node.data_sets:
        holder = element("DataSet", written, name=data_set.name)
        for member in data_set.members:
            _member(holder, member)
    for report in node.reports:
        _report(written, report)
    written.extend(each for data in node.objects if (each := values_element(data)) is not None)
    if node.inputs:
        holder = element("Inputs", written)
        for external in node.inputs:
            _external_reference(holder, external)
    for block in node.goose_controls:
        _goose_control(written, block)
    if control := node.setting_control:
        element("SettingControl", written, numOfSGs=control.groups, actSG=control.active)
    return written


def values_element(part: Part, tag: str = "DOI") -> Element | None:
    """The DOI, SDI or DAI that holds the values within `part`, if there are any."""
    if is_in_type(part):
        return None
    if isinstance(part, Attribute) and not part.children:
        if part.value is None:
            return None
        written = element("DAI", name=part.name)
        element("Val", written).text = value_text(part) or None
        return written
    inner = [values_element(child, "SDI") for child in declared_parts(part.children)]
    if all(each is None for each in inner):
        return None
    written = element(tag, name=part.name)
    written.extend(each for each in inner if each is not None)
    return written


def _split_node(name: str) -> tuple[str, str, str]:
    found = _NODE_NAME.fullmatch(name)
    return (found[1], found[2], found[3]) if found else ("", name, "")


def _addressed(reference: str) -> dict[str, str]:
    """A reference as the attributes of an FCDA or ExtRef."""
    inst, _, path = reference.partition("/")
    node, *names = path.split(".")
    prefix, ln_class, ln_inst = _split_node(node)
    depth = 2 if names[1:] and _SUB_OBJECT.fullmatch(names[1]) else 1
    return {
        "ldInst": inst,
        "prefix": prefix,
        "lnClass": ln_class,
        "lnInst": ln_inst,
        "doName": ".".join(names[:depth]),
        "daName": ".".join(names[depth:]),
    }


def _member(data_set: Element, member: Member) -> None:
    reference = member.reference
    if member.index is not None:
        reference = f"{reference}({member.index}).{member.component}".rstrip(".")
    element("FCDA", data_set, **_addressed(reference), fc=member.fc, ix=member.index)


def _report(node: Element, report: ReportControl) -> None:
    written = element(
        "ReportControl",
        node,
        name=report.name,
        datSet=report.data_set,
        rptID=report.report_id,
        confRev=report.conf_rev,
        buffered=report.buffered,
        bufTime=report.buffer_ms,
        intgPd=report.integrity_ms,
        indexed=report.indexed,
    )
    element("TrgOps", written, **{n: t in report.triggers for n, t in TRIGGER_OPTIONS.items()})
    element("OptFields", written, **{n: f in report.fields for n, f in OPTIONAL_FIELDS.items()})
    element("RptEnabled", written, max=report.instances)


def _goose_control(node: Element, block: GooseControl) -> None:
    element(
        "GSEControl",
        node,
        name=block.name,
        datSet=block.data_set,
        confRev=block.conf_rev,
        appID=block.go_id or block.name,
    )


def _external_reference(inputs: Element, external: ExternalReference) -> None:
    source: dict[str, str] = _addressed(external.reference) if external.ied else {}
    if external.control_block:
        block = _addressed(external.control_block)
        source |= {
            "srcLDInst": block["ldInst"],
            "srcPrefix": block["prefix"],
            "srcLNClass": block["lnClass"],
            "srcLNInst": block["lnInst"],
            "srcCBName": block["doName"],
        }
    element(
        "ExtRef",
        inputs,
        intAddr=external.internal_address,
        serviceType=external.service,
        iedName=external.ied,
        **source,
    )
