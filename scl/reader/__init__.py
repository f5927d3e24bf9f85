"""SCL to models: builds an IED from what a file declares, whether or not the file is valid."""

from scl.reader._blocks import OPTIONAL_FIELDS, TRIGGER_OPTIONS
from scl.reader._document import Document, Element, line_of, local_name, parse, read_document
from scl.reader._ied import device_elements, has_server, node_elements, read_ied, repeated_nodes
from scl.reader._names import node_name, wire_name

__all__ = [
    "OPTIONAL_FIELDS",
    "TRIGGER_OPTIONS",
    "Document",
    "Element",
    "device_elements",
    "has_server",
    "line_of",
    "local_name",
    "node_elements",
    "node_name",
    "parse",
    "read_document",
    "read_ied",
    "repeated_nodes",
    "wire_name",
]
