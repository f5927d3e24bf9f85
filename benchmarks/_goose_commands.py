"""What the gateway's GOOSE tells each device, as open61850 decodes it."""

from collections.abc import Iterator

from open61850 import goose

from benchmarks._tap import Passage
from models.site import Site

_W, _START = 0, 2  # where `init` puts `WSet` and `DERStr` in the data set


class Commands:
    def __init__(self, site: Site) -> None:
        self._devices = {
            f"{site.ied.domain(device.logical_device)}/LLN0$GO$gcb01": device
            for group in site.groups
            for device in group.devices
        }
        self.frames = self.changes = 0  # of every publisher

    def read(self, passed: list[Passage]) -> Iterator[tuple[float, str, float | bool]]:
        """For each new command: its time, its device, and its W or whether to run."""
        for at, frame in passed:
            if decoded := goose.decode_goose_frame(frame, strict=True):
                pdu = decoded[1]
                self.frames += 1
                self.changes += not pdu.sq_num
                if not pdu.sq_num and (device := self._devices.get(pdu.gocb_ref)):
                    value, quality, _ = pdu.all_data[_START if device.is_switched else _W].members
                    if quality.value == b"\0\0":
                        leaf = value if device.is_switched else value.members[0]
                        yield at, device.name, leaf.value
