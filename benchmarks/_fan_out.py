"""Times one set-point's way to many TCP devices, for the gateway and for a baseline alike."""

import asyncio
import gc
import time
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field

from benchmarks._machine import SENDER_CORES, on_cores
from benchmarks._report import check
from benchmarks._site import FIRST_PORT, MMS_PORT, Site, pauses, percentages
from benchmarks._tap import Segment, segments

_WARM_UP = 3  # rounds: the first command also enables each device's limit


@dataclass
class Times:
    """Seconds, one a round."""

    arrived: list[float] = field(default_factory=list)  # until the last device has its request
    written: list[float] = field(default_factory=list)  # until the last has answered it
    returned: list[float] = field(default_factory=list)  # until a baseline's call has returned

    def extend(self, more: "Times") -> None:
        self.arrived += more.arrived
        self.written += more.written
        self.returned += more.returned


@dataclass
class FanOut:
    site: Site
    count: int
    rounds: int
    pause_s: float
    percent_in: Callable[[bytes], float | None]  # the limit that a request writes, if any

    def __post_init__(self) -> None:
        self._tap = self.site.tap("lo")

    def gateway(self) -> Times:
        """From the operate on the wire. The gateway must be running."""
        times = Times()
        for counts, percent, pause_s in self._rounds():
            self._tap.clear()
            time.sleep(pause_s)
            self.site.operate(percent / 100 * self.site.rated_w)
            seen = list(segments(self._tap.take()))
            sent_at = next(s.at for s in seen if s.destination == MMS_PORT)
            if counts:
                self._note(times, seen, percent, sent_at)
        return times

    async def baseline(self, write_all: Callable[[int], Awaitable[object]]) -> Times:
        """From the call. It has the gateway's core to itself, and polls nothing."""
        times = Times()
        gc.collect()
        gc.freeze()  # as the gateway does
        for counts, percent, pause_s in self._rounds():
            self._tap.clear()
            with on_cores(SENDER_CORES):
                await asyncio.sleep(pause_s)
                began = time.time()
                await write_all(percent)
                ended = time.time()
            if counts:
                self._note(times, list(segments(self._tap.take())), percent, began)
                times.returned.append(ended - began)
        gc.unfreeze()
        await write_all(100)  # or the gateway would take the last limit for a lack of sun
        return times

    def _rounds(self) -> Iterator[tuple[bool, int, float]]:
        waits = pauses(self.pause_s)
        for number, percent in enumerate(percentages(_WARM_UP + self.rounds)):
            yield number >= _WARM_UP, percent, next(waits)

    def _note(self, times: Times, seen: list[Segment], percent: int, began: float) -> None:
        arrived: dict[int, float] = {}
        written: dict[int, float] = {}
        for at, source, destination, data in seen:
            if 0 <= destination - FIRST_PORT < self.count and self.percent_in(data) == percent:
                arrived.setdefault(destination, at)
            elif source in arrived:
                written.setdefault(source, at)
        check(len(written) == self.count, f"{len(written)} of {self.count} took {percent} %")
        times.arrived.append(max(arrived.values()) - began)
        times.written.append(max(written.values()) - began)
