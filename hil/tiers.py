"""Gateways above gateways, in virtual time and with no protocol."""

from collections.abc import Sequence

from algorithms.cycle import Memory, Snapshot, decide, report
from algorithms.orders import applied
from hil.bench import Bench
from models.binding import Measure
from models.child import BATTERY, child_reading
from models.device import Device, Kind
from models.feedback import Feedback
from models.group import Group, Quantity
from models.orders import Command, Orders, Source, Target, Verb
from models.process import DeviceState, Reading
from models.status import GroupStatus, Validity

__all__ = ["Tier"]


class Tier:
    """A gateway with a meter, whose members are benches or other tiers. Active power only.

    A command goes all the way down within a cycle; news comes up one level a cycle.
    """

    def __init__(
        self, name: str, children: Sequence["Bench | Tier"], feedback: Feedback, meter_w: float
    ) -> None:
        members = [Device(feedback.meter, Kind.METER, rated_w=meter_w)]
        for child in children:
            span = child.group.nameplate(Quantity.W)
            members.append(
                Device(child.group.name, Kind.GATEWAY, rated_w=max(span.high, -span.low))
            )
        self.group: Group = Group(name, tuple(members), feedback=feedback)
        self.children = {child.group.name: child for child in children}
        self.memory, self.orders, self.now = Memory.blank(self.group), Orders(), 0.0
        self.other_w = 0.0  # what the meter sees beside the children, with the generator sign
        self._states = [DeviceState()] * len(members)

    def set(self, target: Target, value: float) -> None:
        self.orders = applied(self.orders, Command(Verb.SET, Source.OPERATOR, target, value))

    @property
    def status(self) -> GroupStatus:
        return report(self.memory)

    @property
    def w(self) -> float:
        """The true power at the meter."""
        plants = (c if isinstance(c, Tier) else c.plant for c in self.children.values())
        return self.other_w + sum(plant.w for plant in plants)

    def run(self) -> None:
        """One second."""
        snapshot = Snapshot(self.orders, self._states)
        commands, self.memory = decide(self.group, snapshot, self.memory, self.now)
        for name, command in commands.items():
            if command.w is not None:
                self.children[name].set(Target.W, command.w)
        for child in self.children.values():
            child.run()
        self.now += 1
        meter = DeviceState(Reading(self.now, self.w), True)
        children = zip(self.children.values(), self._states[1:], strict=True)
        self._states = [meter, *(self._heard(child.status, last) for child, last in children)]

    def _heard(self, status: GroupStatus, last: DeviceState) -> DeviceState:
        if status.w.validity is Validity.INVALID:
            return DeviceState(last.reading, False, "its total is invalid")
        values = {
            Measure.W: status.w.measured,
            Measure.W_LOW: status.w.range.low,
            Measure.AVAILABLE_W: status.w.range.high,
            Measure.W_SHORTFALL: status.w.shortfall,
        }
        if status.battery:
            values |= {measure: getattr(status.battery, name) for measure, name in BATTERY.items()}
        questionable = status.w.validity is not Validity.GOOD
        return DeviceState(child_reading(self.now, values, questionable), True)
