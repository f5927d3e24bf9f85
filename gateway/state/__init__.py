"""The state folder: what must survive a power cut, and the audit trail."""

from gateway.state._audit import Event, read_events
from gateway.state._folder import default_folder
from gateway.state._store import Store

__all__ = ["Event", "Store", "default_folder", "read_events"]
