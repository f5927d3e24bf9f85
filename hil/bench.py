"""The gateway's own cycle against the simulated plant, in virtual time and with no protocol."""

from collections.abc import Mapping

from algorithms.cycle import Memory, Snapshot, decide, report
from algorithms.orders import applied
from hil.plant import Plant, SimulatedDevice
from models.group import Group
from models.orders import Command, Orders, Source, Target, Verb
from models.process import DeviceCommand, DeviceState, Reading
from models.status import GroupStatus

__all__ = ["Bench"]

_POLL = 0.7  # of a period after its cycle, as the links do


class Bench:
    def __init__(self, group: Group, plant: Plant | None = None, period_s: float = 1.0) -> None:
        self.group, self.period_s = group, period_s
        self.plant = plant or Plant(group.devices, ramp=10)
        self.memory = Memory.blank(group)
        self.orders = Orders()
        self.forecasts: Mapping[str, float] = {}
        self.now = 0.0
        self.commands: dict[str, DeviceCommand] = {}  # the newest of each device
        self.changed: dict[str, DeviceCommand] = {}  # in the last cycle
        self.switchings = 0
        self.states: dict[str, DeviceState] = {}
        self._poll()

    def set(self, target: Target, value: float) -> None:
        self.orders = applied(self.orders, Command(Verb.SET, Source.OPERATOR, target, value))

    def order(self, verb: Verb, target: Target | None = None) -> None:
        self.orders = applied(self.orders, Command(verb, Source.OPERATOR, target))

    def run(self, cycles: int = 1) -> None:
        for _ in range(cycles):
            states = [self.states[device.name] for device in self.group.devices]
            snapshot = Snapshot(self.orders, states, self.period_s, self.forecasts)
            self.changed, self.memory = decide(self.group, snapshot, self.memory, self.now)
            self.commands |= self.changed
            for name, command in self.commands.items():
                self.deliver(self.plant.devices[name], command)
            self._advance(_POLL)
            self._poll()
            self._advance(1 - _POLL)

    @property
    def status(self) -> GroupStatus:
        return report(self.memory)

    def deliver(self, simulated: SimulatedDevice, command: DeviceCommand) -> None:
        if not simulated.silent:
            if command.on is not None:
                self.switchings += command.on != simulated.on
                simulated.on = command.on
            simulated.w_order, simulated.var_order = command.w, command.var
            simulated.price = simulated.price if command.price is None else command.price

    def measure(self, simulated: SimulatedDevice) -> Reading:
        """Like most real devices, one that is curtailed does not tell what it could give."""
        return Reading(
            self.now,
            simulated.w,
            simulated.var,
            simulated.on,
            soc=simulated.soc if simulated.device.capacity_wh else None,
            volts_pu=simulated.volts_pu,
            hertz=simulated.hertz,
            temperature_c=simulated.temperature_c,
        )

    def _advance(self, periods: float) -> None:
        self.plant.step(periods * self.period_s)
        self.now += periods * self.period_s

    def _poll(self) -> None:
        for name, simulated in self.plant.devices.items():
            if simulated.silent:
                last = self.states.get(name, DeviceState()).reading
                self.states[name] = DeviceState(last, False, "no answer")
            else:
                self.states[name] = DeviceState(self.measure(simulated), True)
