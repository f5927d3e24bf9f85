"""Times one set-point's way to many TCP devices, for the gateway and for a baseline alike."""

import asyncio
import gc
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from benchmarks._machine import SENDER_CORES, on_cores
from benchmarks._report import check
from benchmarks._site import FIRST_PORT, MMS_PORT, Site, pauses, percentages
from benchmarks._tap import segments

_WARM_UP = 3  # rounds: the first command also enables each device's limit


@dataclass
class FanOut:
    site: Site
    count: int
    rounds: int
    pause_s: float
    percent_in: Callable[[bytes], float | None]  # the limit that a request writes, if any

    def __post_init__(self) -> None:
        self._tap = self.site.tap("lo")

    def gateway(self) -> list[float]:
        """From the operate on the wire. The gateway must be running."""
        seconds = []
        for percent, pause_s in self._rounds():
            time.sleep(pause_s)
            self._tap.take()
            self.site.operate(percent / 100 * self.site.rated_w)
            seen = list(segments(self._tap.take()))
            sent_at = next(at for at, port, _ in seen if port == MMS_PORT)
            seconds.append(self._last_arrival(seen, percent) - sent_at)
        return seconds[_WARM_UP:]

    async def baseline(self, write_all: Callable[[int], Awaitable[object]]) -> list[float]:
        """From the call. It has the gateway's core to itself, and polls nothing."""
        seconds = []
        gc.collect()
        gc.freeze()  # as the gateway does
        for percent, pause_s in self._rounds():
            await asyncio.sleep(pause_s)
            with on_cores(SENDER_CORES):
                began = time.time()
                await write_all(percent)
            seconds.append(self._last_arrival(list(segments(self._tap.take())), percent) - began)
        gc.unfreeze()
        await write_all(100)  # or the gateway would take the last limit for a lack of sun
        return seconds[_WARM_UP:]

    def _rounds(self) -> "zip[tuple[int, float]]":
        return zip(percentages(self.rounds + _WARM_UP), pauses(self.pause_s), strict=False)

    def _last_arrival(self, seen: list[tuple[float, int, bytes]], percent: int) -> float:
        arrivals: dict[int, float] = {}
        for at, port, data in seen:
            if 0 <= port - FIRST_PORT < self.count and self.percent_in(data) == percent:
                arrivals.setdefault(port, at)
        check(len(arrivals) == self.count, f"{len(arrivals)} of {self.count} got {percent} %")
        return max(arrivals.values())
