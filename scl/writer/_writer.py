"""Adds IEDs to a document, and brings up to date those that it has."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from xml.sax.saxutils import quoteattr

from models.ied import DataObject, Ied, LogicalDevice, LogicalNode
from scl.private import privates_of
from scl.reader import Document, Element, device_elements, node_elements, parse
from scl.writer._communication import Communication
from scl.writer._editor import Editor
from scl.writer._nodes import device_element, element, node_element, values_element
from scl.writer._types import Types

_MAKER = "der-gateway"
_ACCESS_POINT = "AP1"
_EDITIONS = {"1": ("2003", "A", None), "2": ("2007", "B", None), "2.1": ("2007", "B", "4")}
_CONTROL_SERVICES = ("SBO", "SBOw", "Oper", "Cancel", "ctlModel", "sboTimeout", "operTimeout")


def empty_document(name: str, file: str) -> Document:
    text = (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<SCL xmlns="http://www.iec.ch/61850/2003/SCL" version="2007" revision="B" release="4">\n'
        f'  <Header id={quoteattr(name)} toolID="{_MAKER}"/>\n'
        "</SCL>\n"
    )
    return parse(text.encode(), file)


def is_generated(ied: Element) -> bool:
    return ied.get("manufacturer") == _MAKER


class Writer:
    def __init__(self, editor: Editor) -> None:
        self._editor, self._document = editor, editor.document
        self._types = Types(editor.document, lambda new: editor.add(self._templates, new))
        self._communication = Communication(editor)
        self._nodes: dict[tuple[str, str], Element] = {}  # new ones, by IED and reference

    @cached_property
    def _templates(self) -> Element:
        root = self._document.root
        found = root.find("{*}DataTypeTemplates")
        return self._editor.add(root, element("DataTypeTemplates")) if found is None else found

    def add_ied(self, ied: Ied) -> Element:
        version, revision, release = _EDITIONS[ied.edition]
        written = element(
            "IED",
            name=ied.name,
            manufacturer=_MAKER,
            originalSclVersion=version,
            originalSclRevision=revision,
            originalSclRelease=release,
        )
        written.append(_services(ied))
        server = element("Server", element("AccessPoint", written, name=_ACCESS_POINT))
        element("Authentication", server)
        if ied.ip_address:
            self.set_ip_address(written, ied.ip_address)
        for device in ied.devices:
            self._add_device(written, server, device)
        return self._editor.add(self._document.root, written)

    def remove_ied(self, ied: Element) -> None:
        self._editor.remove(ied)
        self._communication.remove(ied.get("name", ""))

    def set_ip_address(self, ied: Element, address: str) -> None:
        self._communication.set_ip_address(ied.get("name", ""), _access_point(ied), address)

    def update_ied(
        self, written: Element, old: Ied, new: Ied, stale: Collection[str], remodel: bool
    ) -> None:
        """Removes the `stale` logical devices and adds what `new` has besides.

        The rest stays, since an engineer may have changed it. With `remodel`, controls take the
        control model that they have in `new`.
        """
        server = written.find("{*}AccessPoint/{*}Server")
        assert server is not None
        devices, nodes = dict(device_elements(written)), dict(node_elements(written))
        for inst in devices.keys() & stale:
            self._editor.remove(devices.pop(inst))
            self._communication.remove(written.get("name", ""), inst)
        old_nodes = dict(old.nodes())
        for device in new.devices:
            if device.inst not in devices:
                self._add_device(written, server, device)
                continue
            for node in device.nodes:
                reference = f"{device.inst}/{node.name}"
                if reference in old_nodes:
                    self._update_node(nodes[reference], old_nodes[reference], node, remodel)
                else:
                    self._add_node(written, devices[device.inst], device.inst, node)

    def set_privates(self, ied: Element, own: Element, by_node: dict[str, Element]) -> None:
        """Puts the project's elements in place of those that the IED has."""
        name = ied.get("name", "")
        nodes = dict(node_elements(ied))
        wanted = {ied: own} | {
            self._nodes[name, node] if (name, node) in self._nodes else nodes[node]: private
            for node, private in by_node.items()
        }
        for old in privates_of(ied):
            holder = old.getparent()
            self._editor.remove(old, None if holder is None else wanted.pop(holder, None))
        for holder, private in wanted.items():
            self._editor.add(holder, private)

    def _add_device(self, ied: Element, server: Element, device: LogicalDevice) -> None:
        written = self._editor.add(server, device_element(device))
        for node in device.nodes:
            self._add_node(ied, written, device.inst, node)

    def _add_node(self, ied: Element, device: Element, inst: str, node: LogicalNode) -> None:
        name = ied.get("name", "")
        written = self._editor.add(device, node_element(node, self._types))
        self._nodes[name, f"{inst}/{node.name}"] = written
        for block in node.goose_controls:
            self._communication.add_goose(name, _access_point(ied), inst, block)

    def _update_node(
        self, written: Element, old: LogicalNode, new: LogicalNode, remodel: bool
    ) -> None:
        objects = {data.name: data for data in old.objects}
        changed = [
            _remodelled(objects[data.name], data) if data.name in objects else data
            for data in new.objects
            if data.name not in objects or (remodel and _model(objects[data.name]) != _model(data))
        ]
        if not changed:
            return
        objects |= {data.name: data for data in changed}
        node_type = self._types.of_node(replace(old, objects=tuple(objects.values())))
        self._editor.set(written, "lnType", node_type)
        # Values that stood in the old type move to the instance, where the new one has none.
        instances = {doi.get("name"): doi for doi in written.iterchildren("{*}DOI")}
        for data in objects.values():
            values, existing = values_element(data), instances.get(data.name)
            if existing is None and values is not None:
                self._editor.add(written, values)
            elif existing is not None and (data in changed or _count(values) != _count(existing)):
                if values is not None and (description := existing.get("desc")):
                    values.set("desc", description)
                self._editor.remove(existing, values)


def _count(values: Element | None) -> int:
    return 0 if values is None else sum(1 for _ in values.iter("{*}Val"))


def _model(data: DataObject) -> object:
    attribute = data.find("ctlModel")
    return attribute.value if attribute else None


def _remodelled(old: DataObject, new: DataObject) -> DataObject:
    kept = [part for part in old.children if part.name not in _CONTROL_SERVICES]
    services = [
        (old.find(part.name) or part) if part.name.endswith("Timeout") else part
        for part in new.children
        if part.name in _CONTROL_SERVICES
    ]
    return replace(old, children=(*kept, *services))


def _access_point(ied: Element) -> str:
    points = ied.iterchildren("{*}AccessPoint")
    return next(point.get("name", "") for point in points if point.find("{*}Server") is not None)


def _services(ied: Ied) -> Element:
    """What a system configurator may do with the IED. The maxima leave it room to add."""
    nodes = [node for _, node in ied.nodes()]
    services = element("Services", nameLength=64)
    for name in (
        "DynAssociation",
        "GetDirectory",
        "GetDataObjectDefinition",
        "DataObjectDirectory",
        "GetDataSetValue",
        "DataSetDirectory",
        "ReadWrite",
        "GetCBValues",
        "ConfLdName",
    ):
        element(name, services)
    data_sets = sum(len(node.data_sets) for node in nodes)
    reports = sum(report.instances for node in nodes for report in node.reports)
    element("ConfDataSet", services, max=data_sets + 64, modify=True)
    element("ConfReportControl", services, max=reports + 64, bufConf=True)
    changeable = dict.fromkeys(("rptID", "optFields", "bufTime", "trgOps", "intgPd"), "Dyn")
    element("ReportSettings", services, cbName="Conf", datSet="Conf", **changeable)
    element("GSESettings", services, cbName="Conf", datSet="Conf", appID="Conf")
    element("GOOSE", services, max=sum(len(node.goose_controls) for node in nodes) + 64)
    element("ClientServices", services, goose=True)
    return services
