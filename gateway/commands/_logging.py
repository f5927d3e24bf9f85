"""The log of a command that goes on running."""

import logging
import os
import sys
from collections.abc import Iterable

from gateway.commands._table import printable


class _OneEntryOneLine(logging.Formatter):
    """A name from a file or a client must not pass for an entry, nor drive a terminal."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return "\n    ".join(map(printable, super().formatMessage(record).split("\n")))


def start_logging(traces: Iterable[str] = (), verbose: bool = False) -> None:
    clock = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_OneEntryOneLine(f"{clock}%(levelname)-7s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("gateway").setLevel(logging.DEBUG if verbose else logging.INFO)
    logging.getLogger("gateway.trace").setLevel(logging.INFO)
    for protocol in traces:
        logging.getLogger(f"gateway.trace.{protocol}").setLevel(logging.DEBUG)
