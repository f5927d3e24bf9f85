"""A DNP3 master on TCP and TLS, for IEEE 1815.2 and point-mapped outstations."""

from adapters.dnp3._connect import connect

__all__ = ["connect"]
