"""From a peer's GOOSE to the last of 60 devices' GOOSE, beside programs that only echo."""

import math
import multiprocessing
import socket
import struct
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime

from open61850 import goose
from open61850.data import BoolData, FloatData, StructureData, TimestampData

from benchmarks._goose_commands import Commands
from benchmarks._machine import FIELD_CORES, FIELD_END, GATEWAY_END, SENDER_CORES, on_cores
from benchmarks._report import check, figure, heading, p99, target
from benchmarks._site import Site, pauses, percentages, pv
from tests.system.goose_peer import GOOD_Q, add_peer

_COUNT, _ROUNDS, _WARM_UP = 60, 100, 3
_PAUSE_S = 0.25  # by then the quick repeats of the last round are over, in both directions
_GOOSE, _PEER_ID = 0x88B8, 0x3FFE
_PEER = "PEERCtl/LLN0$GO$gcb"
_FAST_CLASS_S = 0.003

Echo = Callable[[float], object]  # publishes a share of every rating


def run() -> None:
    heading(f"GOOSE in to the last GOOSE out, {_COUNT} devices")
    with Site(pv(_COUNT, "goose")) as site:
        add_peer(site.scd)
        site.simulate()
        peer = _Peer(site)
        one = figure("an echo of one frame, by open61850", _echoed(peer, _encoding, 1))
        ready = figure(f"an echo of {_COUNT} ready-made frames", _echoed(peer, _patching, _COUNT))
        echo = figure(f"an echo of {_COUNT} frames, by open61850", _echoed(peer, _encoding, _COUNT))
        site.start("--goose-interface", GATEWAY_END)
        seconds = peer.time(_COUNT)
        ours = figure("the gateway", seconds)
        site.stop()
    text = f"GOOSE in {ours / echo:.2f} times open61850's echo of {_COUNT} frames (at most 3)"
    target(text, ours <= 3 * echo, required=False)
    print(f"  {ours / ready:.1f} times the ready-made frames; {ours / one:.1f} times one frame")
    print(f"  its p99 is {p99(seconds) / _FAST_CLASS_S:.2f} of the 3 ms of the fast class")


class _Peer:
    """Sends set-points in kW, and times them until every device has its right share."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._tap, self._commands = site.tap(FIELD_END), Commands(site.model)
        self._socket = site.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
        self._socket.bind((FIELD_END, 0))

    def time(self, count: int) -> list[float]:
        devices, seconds = self.site.model.groups[0].devices[:count], []
        rounds = zip(percentages(_ROUNDS + _WARM_UP), pauses(_PAUSE_S), strict=False)
        for number, (percent, pause_s) in enumerate(rounds, 1):
            data = [FloatData(percent * self.site.rated_w / 1e5), GOOD_Q, *[BoolData(False)] * 2]
            frame = _frame(replace(_pdu(_PEER, data, number), conf_rev=7), _PEER_ID)
            self._tap.take()
            self._socket.send(frame)
            waiting = {device.name: percent / 100 * device.rated_w for device in devices}
            sent_at, deadline = math.inf, time.monotonic() + 2
            while waiting:
                check(time.monotonic() < deadline, f"{list(waiting)} did not get {percent} %")
                time.sleep(pause_s)
                passed = self._tap.take()
                sent_at = next((at for at, seen in passed if seen == frame), sent_at)
                for at, name, w in self._commands.read(passed):
                    if at > sent_at and name in waiting and abs(w - waiting[name]) < 0.1:
                        del waiting[name]
                        last_at = at
            seconds.append(last_at - sent_at)
        return seconds[_WARM_UP:]


def _echoed(peer: _Peer, make: Callable[..., Echo], count: int) -> list[float]:
    context = multiprocessing.get_context("fork")
    listening = context.Event()

    def echo() -> None:
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        raw.bind((GATEWAY_END, _GOOSE))
        model = peer.site.model
        blocks = {
            f"{model.ied.domain(device.logical_device)}/LLN0$GO$gcb01": device.rated_w
            for device in model.groups[0].devices[:count]
        }
        publish = make(raw, blocks)
        listening.set()
        while True:
            if int.from_bytes((frame := raw.recv(2048))[14:16]) == _PEER_ID:
                kw = goose.decode_goose_frame(frame)[1].all_data[0].value
                publish(kw * 1e3 / peer.site.rated_w)

    process = context.Process(target=echo, daemon=True)
    with on_cores(SENDER_CORES):
        process.start()
    try:
        check(listening.wait(10), "the echo did not start")
        with on_cores(FIELD_CORES):
            return peer.time(count)
    finally:
        process.kill()
        process.join()


def _encoding(raw: socket.socket, blocks: dict[str, float]) -> Echo:
    return lambda share: [raw.send(_command(block, share * w)) for block, w in blocks.items()]


def _patching(raw: socket.socket, blocks: dict[str, float]) -> Echo:
    """The floor: all that is left to do is a number and a system call a frame."""
    mark, single = 12345.0, struct.Struct(">f").pack
    parts = [(*_command(block, mark).split(single(mark)), w) for block, w in blocks.items()]
    return lambda share: [raw.send(head + single(share * w) + tail) for head, tail, w in parts]


def _command(block: str, w: float) -> bytes:
    """Only the member that changes: the gateway's frames have three more.

    No simulated device hears its APPID, so the baselines do not wake them.
    """
    member = [StructureData([FloatData(w)]), GOOD_Q, TimestampData(datetime.now(UTC))]
    return _frame(_pdu(block, [StructureData(member)], 1), 0x3FFF)


def _pdu(block: str, data: list[object], st_num: int) -> goose.GoosePDU:
    return goose.GoosePDU(
        block, 60_000, "PEERCtl/LLN0$Out", "p", datetime.now(UTC),
        st_num, 0, False, 1, False, len(data), data,
    )  # fmt: skip


def _frame(pdu: goose.GoosePDU, app_id: int) -> bytes:
    addresses = {"dst_mac": "01:0c:cd:01:00:77", "src_mac": "02:00:00:00:00:01"}
    return goose.encode_goose_frame(pdu, **addresses, app_id=app_id)
