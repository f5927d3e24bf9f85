"""Builds the library's data model from an `Ied`. It lives as long as the process."""

from collections.abc import Mapping

from adapters.iec61850._library import ModelNode, library
from adapters.iec61850._values import assign
from models.ied import Attribute, DataObject, Ied, LogicalNode, Member, Scalar

FCS = ("ST", "MX", "SP", "SV", "CF", "DC", "SG", "SE", "SR", "OR", "BL", "EX", "CO")
_TYPES = {
    name: code
    for code, names in enumerate(
        (
            *("BOOLEAN", "INT8", "INT16", "INT32 INT24", "INT64 INT128", ""),
            *("INT8U", "INT16U", "INT24U", "INT32U", "FLOAT32", "FLOAT64", "Enum"),
            *("Octet64 Octet16", "Octet6", "EntryID", "VisString32", "VisString64", "VisString65"),
            *("VisString129 ObjRef", "VisString255", "Unicode255", "Timestamp", "Quality", "Check"),
            *("Dbpos Tcmd", "", "Struct", "EntryTime", "PhyComAddr", "Currency"),
            *("OptFlds SvOptFlds LogOptFlds", "TrgOps"),
        )
    )
    for name in names.split()
}
_OWNER = 64  # among a report's triggers: the block shows which client holds it


class Model:
    def __init__(self, ied: Ied) -> None:
        self._lib = lib = library()
        self.pointer: int = lib.IedModel_create(b"")
        self.attributes: dict[str, tuple[int, Attribute]] = {}
        self.controls: dict[str, tuple[int, DataObject]] = {}
        # The library's reports ignore `ldName`, so each device is given its whole name instead.
        # It takes the first data set whose domain begins with the wanted one: "GWPlant2" would
        # stand in for "GWPlant", unless the shorter names come first.
        domains = {device.inst: device.ld_name or ied.name + device.inst for device in ied.devices}
        for device in sorted(ied.devices, key=lambda device: len(domains[device.inst])):
            parent = lib.LogicalDevice_createEx(domains[device.inst].encode(), self.pointer, None)
            for node in device.nodes:
                pointer = lib.LogicalNode_create(node.name.encode(), parent)
                for data in node.objects:
                    self._add_object(f"{device.inst}/{node.name}.{data.name}", data, pointer)
                self._add_blocks(ied, domains, node, pointer)

    def update(self, server: int, values: Mapping[str, Scalar]) -> None:
        """All at once, so that no report shows a value without its quality and time."""
        lib = self._lib
        lib.IedServer_lockDataModel(server)
        try:
            for reference, value in values.items():
                self._update(server, *self.attributes[reference], value)
        finally:
            lib.IedServer_unlockDataModel(server)

    def _update(self, server: int, pointer: int, attribute: Attribute, value: Scalar) -> None:
        lib, kind = self._lib, attribute.basic_type
        if kind == "FLOAT32":
            lib.IedServer_updateFloatAttributeValue(server, pointer, value)
        elif kind == "Quality":
            lib.IedServer_updateQuality(server, pointer, value)
        elif kind == "Timestamp":
            lib.IedServer_updateUTCTimeAttributeValue(server, pointer, round(float(value) * 1000))
        else:
            new = lib.MmsValue_clone(ModelNode.from_address(pointer).value)
            assign(new, value)
            lib.IedServer_updateAttributeValue(server, pointer, new)
            lib.MmsValue_delete(new)

    def _add_object(self, reference: str, data: DataObject, parent: int) -> None:
        pointer = self._lib.DataObject_create(data.name.encode(), parent, 0)
        if (oper := data.find("Oper")) and oper.fc == "CO" and not data.count:
            self.controls[reference] = pointer, data
        elements = [(reference, pointer)]
        if data.count:
            # The library's own way to make an array of objects corrupts the model.
            ModelNode.from_address(pointer).element_count = data.count
            elements = []
            for index in range(data.count):
                element = self._lib.DataObject_create(b"element", pointer, 0)
                node = ModelNode.from_address(element)
                node.name, node.array_index = None, index
                elements.append((f"{reference}({index})", element))
        for name, element in elements:
            for child in data.children:
                if isinstance(child, DataObject):
                    self._add_object(f"{name}.{child.name}", child, element)
                else:
                    self._add_attribute(f"{name}.{child.name}", child, element)

    def _add_attribute(self, reference: str, attribute: Attribute, parent: int) -> None:
        lib = self._lib
        kind, fc = _TYPES[attribute.basic_type], FCS.index(attribute.fc)
        pointer = lib.DataAttribute_create(
            attribute.name.encode(), parent, kind, fc, attribute.triggers, attribute.count, 0
        )
        elements = [(reference, pointer)]
        if attribute.count:
            elements, element = [], ModelNode.from_address(pointer).first_child
            while element:
                elements.append((f"{reference}({len(elements)})", element))
                element = ModelNode.from_address(element).sibling
        for name, element in elements:
            self.attributes.setdefault(name, (element, attribute))  # SG comes before its SE twin
            for child in attribute.children:
                self._add_attribute(f"{name}.{child.name}", child, element)
        if attribute.name == "ctlModel" and isinstance(attribute.value, int):
            # The server reads this one as it is made, before any update can reach it.
            value = lib.MmsValue_newIntegerFromInt32(attribute.value)
            lib.DataAttribute_setValue(pointer, value)
            lib.MmsValue_delete(value)

    def _add_blocks(
        self, ied: Ied, domains: Mapping[str, str], node: LogicalNode, pointer: int
    ) -> None:
        lib = self._lib
        for data_set in node.data_sets:
            made = lib.DataSet_create(data_set.name.encode(), pointer)
            for member in data_set.members:
                index = -1 if member.index is None else member.index
                component = member.component.replace(".", "$").encode() or None
                lib.DataSetEntry_create(made, _variable(member, domains), index, component)
        for report in node.reports:
            for name in report.instance_names:
                lib.ReportControlBlock_create(
                    name.encode(),
                    pointer,
                    report.report_id.encode() or None,
                    report.buffered,
                    report.data_set.encode() or None,
                    report.conf_rev,
                    report.triggers | (_OWNER if ied.edition != "1" else 0),
                    report.fields,
                    report.buffer_ms,
                    report.integrity_ms,
                )
        for block in node.goose_controls:
            made = lib.GSEControlBlock_create(
                block.name.encode(),
                pointer,
                block.go_id.encode() or None,
                block.data_set.encode() or None,
                block.conf_rev,
                False,
                block.min_time_ms or -1,
                block.max_time_ms or -1,
            )
            if to := block.address:
                address = lib.PhyComAddress_create(to.vlan_priority, to.vlan_id, to.app_id, to.mac)
                lib.GSEControlBlock_addPhyComAddress(made, address)
        if settings := node.setting_control:
            lib.SettingGroupControlBlock_create(pointer, settings.active, settings.groups)


def _variable(member: Member, domains: Mapping[str, str]) -> bytes:
    inst, _, within = member.reference.partition("/")
    node, *path = within.split(".")
    return "$".join((f"{domains[inst]}/{node}", member.fc, *path)).encode()
