"""The gateway's IEC 61850 model: the one that `init` writes, and the binding of any other."""

from scl.model._binding import bind
from scl.model._gateway import gateway_ieds
from scl.model._names import legal_name
from scl.model._roles import CONTROLS, OUTPUTS, is_group_node

__all__ = ["CONTROLS", "OUTPUTS", "bind", "gateway_ieds", "is_group_node", "legal_name"]
