"""A logical node's control blocks and inputs."""

from collections.abc import Mapping

from models.faults import Findings
from models.ied import (
    DataSet,
    ExternalReference,
    GooseControl,
    ReportControl,
    ReportField,
    SettingControl,
    Trigger,
)
from scl import _limits as limits
from scl._spelling import quoted
from scl.reader._addresses import Addresses
from scl.reader._document import Element, line_of, local_name
from scl.reader._names import declared_name, node_name, wire_name
from scl.reader._values import flag, whole_number

TRIGGER_OPTIONS = {
    "dchg": Trigger.DATA_CHANGE,
    "qchg": Trigger.QUALITY_CHANGE,
    "dupd": Trigger.DATA_UPDATE,
    "period": Trigger.INTEGRITY,
    "gi": Trigger.GENERAL_INTERROGATION,
}
OPTIONAL_FIELDS = {
    "seqNum": ReportField.SEQUENCE_NUMBER,
    "timeStamp": ReportField.TIME_STAMP,
    "dataSet": ReportField.DATA_SET,
    "reasonCode": ReportField.REASON_CODE,
    "dataRef": ReportField.DATA_REFERENCE,
    "entryID": ReportField.ENTRY_ID,
    "configRef": ReportField.CONFIGURATION_REVISION,
    "bufOvfl": ReportField.BUFFER_OVERFLOW,
}
_NOT_SERVED = {"LogControl": "logs", "SampledValueControl": "sampled values"}


class Blocks:
    """Reads the control blocks of one logical node."""

    def __init__(
        self, node: Element, name: str, data_sets: Mapping[str, DataSet], findings: Findings
    ) -> None:
        self._node, self._name, self._data_sets, self._findings = node, name, data_sets, findings
        self._taken: set[str] = set()

    def reports(self) -> tuple[ReportControl, ...]:
        found = []
        for element in self._node.iterchildren("{*}ReportControl"):
            block = self._report(element)
            fc = "BR" if block.buffered else "RP"
            if self._claim(element, block.name, [f"{fc}${n}" for n in block.instance_names]):
                found.append(block)
        return tuple(found)

    def _report(self, element: Element) -> ReportControl:
        findings = self._findings
        options, optional = element.find("{*}TrgOps"), element.find("{*}OptFields")
        triggers = (t for n, t in TRIGGER_OPTIONS.items() if flag(options, n, findings, n == "gi"))
        fields = (
            f for n, f in OPTIONAL_FIELDS.items() if flag(optional, n, findings, n == "bufOvfl")
        )
        indexed, instances = flag(element, "indexed", findings, True), 1
        if (enabled := element.find("{*}RptEnabled")) is not None:
            wanted = whole_number(enabled, "max", findings, 1, low=1)
            instances = min(wanted, limits.REPORT_INSTANCES if indexed else 1)
            if instances != wanted:
                cause = f"of {wanted} instances of the report, {instances} can be named and served"
                findings.warn(line_of(enabled), cause)
        return ReportControl(
            declared_name(element, "name", findings),
            self._data_set(element),
            flag(element, "buffered", findings),
            Trigger(sum(triggers)),
            ReportField(sum(fields)),
            self._identifier(element, "rptID"),
            whole_number(element, "confRev", findings, 1),
            whole_number(element, "bufTime", findings, 0),
            whole_number(element, "intgPd", findings, 0),
            instances,
            indexed,
        )

    def goose_controls(self, inst: str, addresses: Addresses) -> tuple[GooseControl, ...]:
        found = []
        for element in self._node.iterchildren("{*}GSEControl"):
            name = declared_name(element, "name", self._findings)
            if element.get("type", "").strip().upper() == "GSSE":
                self._leave_out(element, "the gateway does not serve GSSE")
            elif self._name != "LLN0":
                self._leave_out(element, "only LLN0 can have one")
            elif self._claim(element, name, [f"GO${name}"]):
                address, least, most = addresses.goose(inst, name)
                if address is None:
                    cause = f"GSEControl {name} has no address, so it cannot be published"
                    self._findings.warn(line_of(element), cause, "add its GSE to Communication")
                revision = whole_number(element, "confRev", self._findings, 1)
                data_set, go_id = self._data_set(element), self._identifier(element, "appID")
                line = line_of(element)
                if data_set and not self._data_sets[data_set].whole:
                    # A GOOSE message names no member: each is known by its place alone.
                    cause = f"GSEControl {name} is not used, as data set {data_set} lacks a member"
                    self._findings.warn(line, cause, "correct or remove that FCDA")
                    data_set = ""
                found.append(
                    GooseControl(name, data_set, go_id, revision, address, least, most, line)
                )
        return tuple(found)

    def warn_of_others(self) -> None:
        for element in self._node.iterchildren(*(f"{{*}}{tag}" for tag in _NOT_SERVED)):
            service = _NOT_SERVED[local_name(element)]
            self._leave_out(element, f"the gateway does not serve {service}")

    def _claim(self, element: Element, name: str, variables: list[str]) -> bool:
        # The longest attribute of either kind of block must fit behind its name.
        longest = f"{self._name}${variables[0]}$DstAddress$PRIORITY"
        if not variables[0].startswith("GO"):
            longest = f"{self._name}${variables[0]}$TimeofEntry"
        if not name or self._taken.intersection(variables):
            self._leave_out(element, "its name is empty or used twice")
        elif len(longest) > limits.MMS_NAME:
            self._leave_out(element, f"its MMS names exceed {limits.MMS_NAME} characters")
        else:
            self._taken.update(variables)
            return True
        return False

    def _leave_out(self, element: Element, reason: str) -> None:
        name = quoted(element.get("name", ""))
        self._findings.warn(line_of(element), f"{local_name(element)} {name} is left out: {reason}")

    def _data_set(self, element: Element) -> str:
        name = wire_name(element.get("datSet", ""))
        if name and name not in self._data_sets:
            cause = f"{self._name} serves no data set {name}, so its control block has none"
            self._findings.warn(line_of(element), cause)
            return ""
        return name

    def _identifier(self, element: Element, attribute: str) -> str:
        text = element.get(attribute, "")
        fitted = "".join(c if " " <= c <= "~" else "?" for c in text[:129])
        if fitted != text:
            cause = f"{attribute} is not at most 129 visible ASCII characters"
            self._findings.warn(line_of(element), f"{cause}, and is served as {quoted(fitted)}")
        return fitted


def setting_control(device: Element, findings: Findings) -> SettingControl | None:
    element = device.find("{*}LN0/{*}SettingControl")
    if element is None:
        return None
    groups = whole_number(element, "numOfSGs", findings, 1, 1, 255)
    return SettingControl(groups, whole_number(element, "actSG", findings, 1, 1, groups))


def inputs(node: Element) -> tuple[ExternalReference, ...]:
    return tuple(
        _external_reference(element)
        for holder in node.iterchildren("{*}Inputs")
        for element in holder.iterchildren("{*}ExtRef")
    )


def _external_reference(element: Element) -> ExternalReference:
    ied, inst = element.get("iedName", ""), wire_name(element.get("ldInst", ""))
    reference = block = ""
    if ied:
        path = ".".join(element.get(name, "") for name in ("doName", "daName"))
        steps = [step if "(" in step else wire_name(step) for step in path.split(".") if step]
        node = node_name(element, "prefix", "lnClass", "lnInst")
        reference = ".".join([f"{inst}/{node}", *steps])
    if name := wire_name(element.get("srcCBName", "")):
        source = node_name(element, "srcPrefix", "srcLNClass", "srcLNInst") or "LLN0"
        block = f"{wire_name(element.get('srcLDInst', '')) or inst}/{source}.{name}"
    service = element.get("serviceType", "").strip()
    return ExternalReference(
        element.get("intAddr", ""), ied, reference, block, service, line_of(element)
    )
