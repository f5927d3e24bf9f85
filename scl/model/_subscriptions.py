"""Follows each ExtRef to the GOOSE control block, and the place in its data set, that feeds it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from models.binding import Input, Measure, Scaling, Subscription, Tap
from models.device import Device, Span
from models.faults import Findings
from models.group import Group, Quantity
from models.ied import Attribute, DataObject, ExternalReference, GooseControl, Ied, LogicalNode
from models.leaves import data_set_leaves
from scl.model._points import UnusableError, scaling
from scl.model._roles import CONTROLS, MEASURES

_ANALOGUE = [f"{name}.{leaf}" for leaf in "fi" for name in ("mxVal", "mag", "setMag", "instMag")]
_VALUE_PATHS = (*_ANALOGUE, "stVal", "general", "setVal")


@dataclass
class _Source:
    """One GOOSE control block of a peer."""

    ied: Ied
    node_reference: str
    block: GooseControl
    members: int
    leaves: list[tuple[str, Attribute]]
    taps: list[Tap] = field(default_factory=list)

    @property
    def reference(self) -> str:
        return f"{self.node_reference}.{self.block.name}"

    def on_the_wire(self, suffix: str) -> str:
        inst, _, node = self.node_reference.partition("/")
        return f"{self.ied.domain(inst)}/{node}{suffix}"


class Subscriber:
    def __init__(self, ied: Ied, peer: Callable[[str], Ied | None], findings: Findings) -> None:
        self._ied, self._peer, self._findings = ied, peer, findings
        self._sources: dict[str, list[_Source]] = {}

    def add_group(self, group: Group, nodes: Sequence[tuple[str, LogicalNode]]) -> None:
        for _, node in nodes:
            roles = CONTROLS.get(node.ln_class, {})
            for external in node.inputs if roles else ():
                name = _object_name(external)
                if name not in roles:
                    self._findings.warn(
                        external.line,
                        f"the ExtRef with intAddr {external.internal_address!r} feeds nothing",
                        f"name one of {', '.join(roles)}",
                    )
                    continue
                role = roles[name][0]
                quantity = Quantity.VAR if role is Input.VAR else Quantity.W
                base = group.nameplate(quantity) if name.endswith("Pct") else None
                self._add(external, group.name, role, base)

    def add_device(self, device: Device, nodes: Sequence[tuple[str, LogicalNode]]) -> None:
        fed = set()
        for _, node in nodes:
            for external in node.inputs:
                if role := MEASURES.get(_object_name(external)):
                    fed.add(role)
                    base = Span(0, 1) if role is Measure.SOC else None
                    self._add(external, device.name, role, base)
        if not fed & {Measure.W, Measure.VAR, Measure.ON}:
            self._findings.error(
                device.line,
                f"nothing measures the GOOSE device {device.name!r}",
                f"add an ExtRef with intAddr TotW to logical device {device.logical_device}",
            )

    def subscriptions(self) -> tuple[Subscription, ...]:
        used = [source for sources in self._sources.values() for source in sources if source.taps]
        supervisors = self._supervisors(
            [source.on_the_wire(f".{source.block.name}") for source in used]
        )
        return tuple(
            Subscription(
                source.on_the_wire(f"$GO${source.block.name}"),
                source.on_the_wire(f"${source.block.data_set}"),
                source.block.conf_rev,
                source.block.address,
                source.members,
                tuple(leaf.basic_type for _, leaf in source.leaves),
                tuple(source.taps),
                supervisor,
                source.ied,
            )
            for source, supervisor in zip(used, supervisors, strict=True)
        )

    def _supervisors(self, blocks: list[str]) -> list[str]:
        """The LGOS that names each block, else a spare one, else nothing."""
        naming: dict[str, str] = {}
        spare = []
        for reference, node in self._ied.nodes():
            if node.ln_class == "LGOS":
                data = node.object("GoCBRef")
                target = data.find("setSrcRef") if data else None
                if target and target.value:
                    naming[str(target.value).replace("$GO$", ".")] = reference
                else:
                    spare.append(reference)
        return [naming.get(block) or (spare.pop(0) if spare else "") for block in blocks]

    def _add(
        self, external: ExternalReference, owner: str, role: Input | Measure, base: Span | None
    ) -> None:
        if not external.ied or external.service not in ("", "GOOSE"):
            self._findings.warn(
                external.line,
                f"the ExtRef for {external.internal_address} names no GOOSE source and is not used",
            )
            return
        try:
            source, index = self._locate(external)
            source.taps.append(_tap(source, index, owner, role, base, external.line))
        except UnusableError as error:
            self._findings.error(error.line, error.cause, error.remedy)

    def _locate(self, external: ExternalReference) -> tuple[_Source, int]:
        wanted = external.reference
        paths = [wanted, f"{wanted}.f", f"{wanted}.i", *(f"{wanted}.{p}" for p in _VALUE_PATHS)]
        for source in self._sources_of(external):
            if external.control_block in ("", source.reference):
                references = [reference for reference, _ in source.leaves]
                if found := next((path for path in paths if path in references), None):
                    return source, references.index(found)
        raise UnusableError(
            external.line,
            f"{external.ied} does not publish {wanted} in "
            f"{external.control_block or 'any GOOSE control block'}",
            "add it to the block's data set, or correct the ExtRef",
        )

    def _sources_of(self, external: ExternalReference) -> list[_Source]:
        if external.ied not in self._sources:
            ied = self._ied if external.ied in ("@", self._ied.name) else self._peer(external.ied)
            if ied is None:
                raise UnusableError(
                    external.line,
                    f"the ExtRef names the IED {external.ied!r}, which is not in this file",
                    "import the publisher's ICD, or correct iedName",
                )
            self._sources[external.ied] = [
                _Source(ied, reference, block, len(data.members), data_set_leaves(ied, data))
                for reference, node in ied.nodes()
                for block in node.goose_controls
                for data in node.data_sets
                if data.name == block.data_set
            ]
        return self._sources[external.ied]


def _object_name(external: ExternalReference) -> str:
    """Tools write the intAddr as `WSet`, or go on to the attribute: `WSet.mxVal.f`."""
    return external.internal_address.strip().partition(".")[0]


def _tap(
    source: _Source, index: int, owner: str, role: Input | Measure, base: Span | None, line: int
) -> Tap:
    reference, leaf = source.leaves[index]
    analogue = role.is_analogue if isinstance(role, Input) else role is not Measure.ON
    fitting = ("FLOAT", "INT") if analogue else ("BOOLEAN",)
    if role is Input.OPERATING_STATE:
        fitting = ("Enum", "INT")
    if not leaf.basic_type.startswith(fitting):
        raise UnusableError(
            line,
            f"{reference} is a {leaf.basic_type}, which cannot feed this input",
            f"name an attribute of type {' or '.join(fitting)}",
        )
    owner_reference, data = _innermost_object(source.ied, reference)
    references = [name for name, _ in source.leaves]
    quality = f"{owner_reference}.q"
    return Tap(
        owner,
        role,
        index,
        references.index(quality) if quality in references else None,
        scaling(data, reference, base) if analogue else Scaling(),
    )


def _innermost_object(ied: Ied, reference: str) -> tuple[str, DataObject]:
    """The object, or sub-object, whose `q` and `units` apply to an attribute."""
    node = ied.node(reference)
    node_reference, name, *rest = reference.split(".")
    data = node.object(name) if node else None
    assert data is not None
    found = f"{node_reference}.{name}"
    for name in rest:
        inner = next((child for child in data.children if child.name == name), None)
        if not isinstance(inner, DataObject):
            break
        data, found = inner, f"{found}.{name}"
    return found, data
