"""A what-if: the cycle's own decision, for devices that are as their list describes them."""

from dataclasses import replace

from algorithms.cycle import Memory, Snapshot, decide, explain
from models.device import Device, Kind
from models.feedback import Feedback
from models.group import Care, Group
from models.orders import Orders, Source, Target
from models.process import DeviceState, Reading
from models.status import MemberStatus

__all__ = ["dispatch"]


def dispatch(group: Group, w: float | None = None, var: float | None = None) -> list[MemberStatus]:
    """Where the devices end up, once ramps have run. Capacitors and reactors start off."""
    devices = tuple(replace(device, ramp_w=None, ramp_var=None) for device in group.devices)
    group = replace(group, devices=devices, care=Care(), feedback=Feedback())
    given = {(Target.W, Source.OPERATOR): w, (Target.VAR, Source.OPERATOR): var}
    orders = Orders({key: value for key, value in given.items() if value is not None})
    snapshot = Snapshot(orders, [_as_listed(device) for device in devices])
    return list(explain(decide(group, snapshot, Memory.blank(group), 0.0)[1]))


def _as_listed(device: Device) -> DeviceState:
    available = device.rated_w if device.available_w is None else device.available_w
    soc = device.soc if device.kind is Kind.STORAGE else None
    reading = Reading(
        0.0, available_w=available, soc=soc, temperature_c=device.thermostat.setpoint_c
    )
    return DeviceState(reading, online=True)
