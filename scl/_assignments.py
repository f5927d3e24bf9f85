"""Settings given as `[GROUP.]NAME=VALUE`, each sent to the gateway or to its groups."""

from collections.abc import Sequence

from models.faults import Fault, Findings, InputError
from models.group import Group
from models.site import GatewaySettings
from scl._members import check_settings
from scl._settings import apply_settings, layout
from scl._spelling import key, quoted, suggestion

_NODE = "node"  # the logical node to bind a group to, which the SCD tells by the group's place


class Assignments:
    def __init__(self, texts: Sequence[str], groups: Sequence[Group]) -> None:
        self._gateway: dict[str, str] = {}
        self._every: dict[str, str] = {}
        self._own: dict[str, dict[str, str]] = {group.name: {} for group in groups}
        findings = Findings("--set")
        for text in texts:
            self._take(text, findings)
        findings.raise_errors()
        every = self._every.pop(_NODE, "")
        nodes = {name: own.pop(_NODE, every) for name, own in self._own.items()}
        self.nodes = {name: node.strip() for name, node in nodes.items() if node}

    def _take(self, text: str, findings: Findings) -> None:
        target, equals, value = text.partition("=")
        group, _, spelt = target.strip().rpartition(".")
        of_group = [*(name for name in layout(Group).slots if name != "name"), _NODE]
        of_gateway = list(layout(GatewaySettings).slots)
        names = of_group if group else [*of_group, *of_gateway]
        name = next((name for name in names if key(name) == key(spelt)), None)
        if not equals:
            findings.error(0, f"{quoted(text)} has no value", "write [GROUP.]NAME=VALUE")
        elif group and group not in self._own:
            findings.error(0, f"there is no group {quoted(group)}", suggestion(group, self._own))
        elif name is None:
            owner = "a group" if group else "the gateway or of a group"
            findings.error(0, f"{quoted(spelt)} is no setting of {owner}", suggestion(spelt, names))
        elif group:
            self._own[group][name] = value
        else:
            (self._gateway if name in of_gateway else self._every)[name] = value

    def applied_to_gateway(self, settings: GatewaySettings) -> GatewaySettings:
        settings, findings = apply_settings(settings, self._gateway), Findings("")
        check_settings(settings, 0, findings)
        findings.raise_errors()
        return settings

    def applied_to(self, group: Group) -> Group:
        return apply_settings(group, self._every | self._own[group.name])

    def refuse_nodes(self) -> None:
        if self.nodes:
            cause = "node binds a group to another maker's IED"
            raise InputError(Fault(cause, "name that IED with --into and --ied", "--set"))
