"""An IED's data model as the SCL declares it, with its types expanded.

A reference names a node by its logical device's `inst`: "Plant/DRCC1.WSet.mxVal.f".
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntFlag
from functools import cached_property

__all__ = [
    "Attribute",
    "DataObject",
    "DataSet",
    "Enumeration",
    "ExternalReference",
    "GooseAddress",
    "GooseControl",
    "Ied",
    "LogicalDevice",
    "LogicalNode",
    "Member",
    "ReportControl",
    "ReportField",
    "Scalar",
    "SettingControl",
    "Trigger",
]

Scalar = bool | int | float | str | bytes


class Trigger(IntFlag):
    NONE = 0
    DATA_CHANGE = 1
    QUALITY_CHANGE = 2
    DATA_UPDATE = 4
    INTEGRITY = 8
    GENERAL_INTERROGATION = 16


class ReportField(IntFlag):
    NONE = 0
    SEQUENCE_NUMBER = 1
    TIME_STAMP = 2
    REASON_CODE = 4
    DATA_SET = 8
    DATA_REFERENCE = 16
    BUFFER_OVERFLOW = 32
    ENTRY_ID = 64
    CONFIGURATION_REVISION = 128


@dataclass(frozen=True, slots=True)
class Enumeration:
    name: str
    literals: tuple[tuple[int, str], ...]


@dataclass(frozen=True, slots=True)
class Attribute:
    """A DA or BDA. A BDA carries the functional constraint and the triggers of its DA.

    A setting that belongs to a setting group appears twice under one name: as SG, then as SE.
    """

    name: str
    basic_type: str  # a bType in the standard's spelling: "FLOAT32", "Enum", "Struct"
    fc: str
    triggers: Trigger = Trigger.NONE
    value: Scalar | None = None  # an Enum's is its ordinal
    children: tuple["Attribute", ...] = ()
    count: int = 0  # elements, if it is an array
    enumeration: Enumeration | None = None
    unreadable: str = ""  # the text of a Val that could not be understood
    line: int = field(default=0, compare=False)

    def find(self, path: str) -> "Attribute | None":
        name, _, rest = path.partition(".")
        child = next((child for child in self.children if child.name == name), None)
        return child.find(rest) if child and rest else child


@dataclass(frozen=True, slots=True)
class DataObject:
    name: str
    cdc: str
    children: tuple["DataObject | Attribute", ...] = ()
    count: int = 0
    line: int = field(default=0, compare=False)
    doubt: str = ""  # why the file leaves the unit or the scale of its value unknown

    def find(self, path: str) -> Attribute | None:
        """The attribute at a dotted path below this object."""
        name, _, rest = path.partition(".")
        child = next((child for child in self.children if child.name == name), None)
        if child and rest:
            return child.find(rest)
        return child if isinstance(child, Attribute) else None


@dataclass(frozen=True, slots=True)
class Member:
    """An FCDA. The reader lets through only those that exist in their IED."""

    reference: str  # "Plant/MMXU1", "Plant/MMXU1.TotW" or "Plant/MMXU1.TotW.mag.f"
    fc: str
    index: int | None = None  # the element, if `reference` ends at an array
    component: str = ""  # the dotted path within that element


@dataclass(frozen=True, slots=True)
class DataSet:
    name: str
    members: tuple[Member, ...]
    line: int = field(default=0, compare=False)
    whole: bool = True  # whether it has every member that the file gives it


@dataclass(frozen=True, slots=True)
class ReportControl:
    name: str
    data_set: str  # empty if it has none
    buffered: bool
    triggers: Trigger
    fields: ReportField
    report_id: str = ""
    conf_rev: int = 1
    buffer_ms: int = 0
    integrity_ms: int = 0
    instances: int = 1
    indexed: bool = True

    @property
    def instance_names(self) -> list[str]:
        if not self.indexed:
            return [self.name]
        return [f"{self.name}{number:02}" for number in range(1, self.instances + 1)]


@dataclass(frozen=True, slots=True)
class GooseAddress:
    mac: bytes
    app_id: int
    vlan_id: int = 0
    vlan_priority: int = 4


@dataclass(frozen=True, slots=True)
class GooseControl:
    name: str
    data_set: str  # empty if it has none
    go_id: str
    conf_rev: int = 1
    address: GooseAddress | None = None
    min_time_ms: int | None = None
    max_time_ms: int | None = None
    line: int = field(default=0, compare=False)


@dataclass(frozen=True, slots=True)
class SettingControl:
    groups: int
    active: int = 1


@dataclass(frozen=True, slots=True)
class ExternalReference:
    """An ExtRef: another IED's data that feeds the input named by `internal_address`."""

    internal_address: str
    ied: str  # empty if it is not bound yet
    reference: str  # within that IED: "Ctl/GGIO1.AnOut1" or "Ctl/GGIO1.AnOut1.mxVal.f"
    control_block: str = ""  # "Ctl/LLN0.gcb01", if the file names it
    service: str = ""  # the serviceType, if the file names it
    line: int = field(default=0, compare=False)


@dataclass(frozen=True, slots=True)
class LogicalNode:
    ln_class: str
    inst: str = ""
    prefix: str = ""
    objects: tuple[DataObject, ...] = ()
    data_sets: tuple[DataSet, ...] = ()
    reports: tuple[ReportControl, ...] = ()
    goose_controls: tuple[GooseControl, ...] = ()
    setting_control: SettingControl | None = None
    inputs: tuple[ExternalReference, ...] = ()
    description: str = ""
    line: int = field(default=0, compare=False)

    @property
    def name(self) -> str:
        return f"{self.prefix}{self.ln_class}{self.inst}"

    def object(self, name: str) -> DataObject | None:
        return next((child for child in self.objects if child.name == name), None)


@dataclass(frozen=True, slots=True)
class LogicalDevice:
    inst: str
    nodes: tuple[LogicalNode, ...]
    ld_name: str = ""  # replaces IED name + inst on the wire
    description: str = ""

    def node(self, name: str) -> LogicalNode | None:
        return next((node for node in self.nodes if node.name == name), None)


@dataclass(frozen=True)
class Ied:
    name: str
    devices: tuple[LogicalDevice, ...]
    ip_address: str = ""
    edition: str = "2"  # "1", "2" or "2.1"
    line: int = field(default=0, compare=False)

    def device(self, inst: str) -> LogicalDevice | None:
        return self._by_inst.get(inst)

    def device_on_wire(self, domain: str) -> LogicalDevice | None:
        return self._by_domain.get(domain)

    def domain(self, inst: str) -> str:
        """The name of a logical device on the wire."""
        device = self.device(inst)
        return device.ld_name if device and device.ld_name else self.name + inst

    def nodes(self) -> Iterator[tuple[str, LogicalNode]]:
        """Every logical node, with its reference."""
        for device in self.devices:
            for node in device.nodes:
                yield f"{device.inst}/{node.name}", node

    def node(self, reference: str) -> LogicalNode | None:
        """The logical node that a reference names or lies in."""
        inst, _, path = reference.partition("/")
        return self._by_reference.get(f"{inst}/{path.partition('.')[0]}")

    @cached_property
    def _by_inst(self) -> dict[str, LogicalDevice]:
        return {device.inst: device for device in self.devices}

    @cached_property
    def _by_domain(self) -> dict[str, LogicalDevice]:
        return {self.domain(device.inst): device for device in self.devices}

    @cached_property
    def _by_reference(self) -> dict[str, LogicalNode]:
        return dict(self.nodes())
