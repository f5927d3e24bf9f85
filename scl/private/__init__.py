"""The project's `Private` elements: the gateway's settings, its groups and their point maps."""

from scl.private._format import privates_of
from scl.private._read import Configuration, has_groups, read_configuration
from scl.private._schema import private_schema
from scl.private._write import gateway_private, group_private

__all__ = [
    "Configuration",
    "gateway_private",
    "group_private",
    "has_groups",
    "private_schema",
    "privates_of",
    "read_configuration",
]
