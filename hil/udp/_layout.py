"""Which datagram carries which signal: the default slots, and the SCD's own order."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from models.device import Device
from models.faults import Findings
from models.link import Endpoint, Protocol
from models.signals import MOST_VALUES, Carries, Direction, Signal
from models.site import Site

_SLOT = {
    Direction.TO: (Carries.ON, Carries.W, Carries.VAR),
    Direction.FROM: (Carries.W, Carries.VAR, Carries.AVAILABLE_W),
}
_SLOTS = MOST_VALUES // 3


@dataclass(frozen=True, slots=True)
class Layout:
    """One datagram. Each of its signals has its scale filled in."""

    direction: Direction
    simulator: Endpoint
    dev_id: int
    signals: dict[int, Signal] = field(default_factory=dict)  # by index, from 0

    @property
    def length(self) -> int:
        return max(self.signals) + 1


def layouts(site: Site) -> list[Layout]:
    """Raises `InputError` for signals that clash or belong to nobody."""
    findings = Findings(site.file)
    devices = {d.name: d for g in site.groups for d in g.devices if d.link.protocol is Protocol.UDP}
    simulators = {name: device.link.endpoint for name, device in devices.items()}
    groups = {group.name for group in site.groups}
    given = site.settings.signals
    mapped = {(signal.device, signal.direction) for signal in given}
    defaults = [
        s for d in devices.values() for s in _slot(d) if (d.name, s.direction) not in mapped
    ]
    found: dict[tuple[object, ...], Layout] = {}
    for signal in (*defaults, *given):
        simulator = simulators.get(signal.device)
        if signal.group in groups:
            # With no udp device to tell the simulator's address, only this machine is trusted.
            simulator = next(iter(simulators.values()), Endpoint("127.0.0.1", 0))
        if simulator is None:
            cause = f"{signal.device or signal.group!r} is no udp device and no group"
            findings.error(signal.line, cause, "correct the name")
            continue
        # What comes back can be told apart only by its host: a driver sends from any port.
        place = simulator if signal.direction is Direction.TO else simulator.host
        layout = found.setdefault(
            (signal.direction, place, signal.dev_id),
            Layout(signal.direction, simulator, signal.dev_id),
        )
        if other := layout.signals.get(signal.position - 1):
            findings.error(
                signal.line,
                f"{signal.device or signal.group!r} and {other.device or other.group!r} take the "
                "same place in a datagram",
                "give each its own unit, or its own position",
            )
        unit = site.settings.hil_base_w if signal.carries.is_power else 1.0
        layout.signals[signal.position - 1] = replace(signal, scale=signal.scale or unit)
    findings.raise_errors()
    return list(found.values())


def _slot(device: Device) -> Iterator[Signal]:
    datagram, slot = divmod((device.link.unit or 1) - 1, _SLOTS)
    for direction, carried in _SLOT.items():
        for offset, carries in enumerate(carried, 1):
            position = 3 * slot + offset
            yield Signal(
                direction, position, carries, device.name, "", datagram + 1, line=device.line
            )
