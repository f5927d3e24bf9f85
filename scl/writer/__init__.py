"""Models to SCL 2007B4, as changes to a document that leave the rest of its bytes alone."""

from scl.writer._editor import Editor
from scl.writer._writer import Writer, empty_document, is_generated

__all__ = ["Editor", "Writer", "empty_document", "is_generated"]
