"""From an MMS operate to the last DNP3 command, beside py1815's own master."""

import asyncio

import uvloop
from py1815.master import Master

from benchmarks._fan_out import FanOut, Times
from benchmarks._report import check, figure, heading, target
from benchmarks._site import FIRST_PORT, Site, pv

_COUNT = 100
_LIMIT, _COUNTS = 88, 10  # IEEE 1815.2's generation limit, and its counts in one percent
_DIRECT_OPERATE, _ANALOG_OUTPUT = 5, 41


def run() -> None:
    heading(f"{_COUNT} DNP3 outstations: until the last command arrives")
    with Site(pv(_COUNT, "dnp3")) as site:
        site.simulate()
        fan_out = FanOut(site, _COUNT, 200, 0.04, _percent_in)
        bare = figure("py1815's gather, on uvloop", uvloop.run(_by_py1815(fan_out)).arrived)
        site.start()
        ours = figure("the gateway", fan_out.gateway().arrived)
        site.stop()
    text = f"DNP3 in {ours / bare:.2f} of py1815's time (at most 1.25)"
    target(text, ours <= 1.25 * bare, required=False)


def _percent_in(frame: bytes) -> float | None:
    """One control fits the first block of a frame, between the header and the block's CRC."""
    _, _, function, group, _, qualifier, *rest = frame[10:-2].ljust(8, b"\0")
    width = qualifier >> 4  # of the count, and of the index
    index, value = rest[width : 2 * width], rest[2 * width : -1]
    if (function, group, int.from_bytes(index, "little")) != (
        _DIRECT_OPERATE,
        _ANALOG_OUTPUT,
        _LIMIT,
    ):
        return None
    return int.from_bytes(value, "little") / _COUNTS


async def _by_py1815(fan_out: FanOut) -> Times:
    async with Master() as master:
        outstations = [
            await master.add(str(n), host="127.0.0.1", port=FIRST_PORT + n, manual=True)
            for n in range(_COUNT)
        ]

        async def write_all(percent: int) -> None:
            limit = {_LIMIT: percent * _COUNTS}
            done = await asyncio.gather(
                *(each.operate(analog_outputs=limit, variation=1) for each in outstations)
            )
            check(all(each.accepted for each in done), "a control was refused")

        return await fan_out.baseline(write_all)
