"""SunSpec and point-mapped devices on Modbus TCP, RTU and RTU over TCP."""

from adapters.modbus._connect import connect
from adapters.modbus._probe import Survey, survey

__all__ = ["Survey", "connect", "survey"]
