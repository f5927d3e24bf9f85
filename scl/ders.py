"""The feeder layer's list of resources: a device list with a `bus` for each row."""

from dataclasses import dataclass
from typing import Annotated

from models.device import Device, Kind, Span
from models.faults import Fault
from models.feeder import Resource
from models.setting import Setting
from scl._files import FilePath
from scl.tables._records import read_records

__all__ = ["read_ders"]


@dataclass(frozen=True, slots=True)
class _Placed:
    device: Device
    bus: Annotated[str, Setting("bus")]

    def problems(self) -> list[str]:
        device = self.device
        if device.kind is not Kind.STORAGE and not device.kind.is_renewable:
            return [f"kind: the feeder layer plans no {device.kind}; use pv, wind or storage"]
        if device.kind is Kind.STORAGE and not device.capacity_wh:
            return ["capacity_kwh: storage needs it; give a capacity above zero"]
        if device.is_switched:
            return ["control: the feeder layer plans continuous devices only; leave it empty"]
        return []


def read_ders(path: FilePath, warnings: list[Fault]) -> tuple[Resource, ...]:
    """What is worth a warning is added to `warnings`."""
    records, findings = read_records(path, _Placed, warnings)
    findings.raise_errors()
    return tuple(_resource(placed, str(path), line) for line, placed in records)


def _resource(placed: _Placed, file: str, line: int) -> Resource:
    device, span = placed.device, placed.device.w_span
    rated_va = device.rated_va or max(span.high, -span.low)
    if device.kind.is_renewable and device.available_w is not None:
        span = Span(0.0, min(span.high, device.available_w))
    capacity = device.capacity_wh or 0.0
    return Resource(
        device.name,
        placed.bus,
        device.kind.is_renewable,
        span,
        rated_va,
        min(device.rated_var or rated_va, rated_va),
        energy_wh=device.soc * capacity,
        energy_limits_wh=Span(device.soc_min * capacity, device.soc_max * capacity),
        file=file,
        line=line,
    )
