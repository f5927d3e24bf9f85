"""The gateway's end of the link."""

import asyncio
import logging
import math
import socket
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import partial

from adapters.confirmation import confirm_if_held
from adapters.mailbox import Mailbox
from hil.udp._datagram import Datagram, DatagramError
from hil.udp._layout import Layout
from hil.udp._values import outgoing, reading_of
from models.faults import Fault, InputError
from models.link import Endpoint
from models.process import DeviceCommand, Reading
from models.signals import Carries, Direction, Signal

_log = logging.getLogger("gateway.udp")
_trace = logging.getLogger("gateway.trace.udp")

_RESTART_S = 1.0  # after this long with nothing usable, any msg_id starts a new count
_DEPOSIT_S = 0.01  # a simulator may send thousands of datagrams a second
_DATAGRAMS_A_TURN = 64
_LARGEST = 1e15  # beyond this a value is as useless as an infinite one
_UNHEARD = Reading(-math.inf)


@dataclass(slots=True)
class _Stream:
    layout: Layout
    msg_id: int = 0
    at: float = -math.inf
    values: tuple[float, ...] = ()
    deposited: bool = True


class UdpLink:
    def __init__(
        self,
        bound: socket.socket,
        layouts: Iterable[Layout],
        mailboxes: Iterable[Mailbox],
        on_group_signal: Callable[[Signal, float], None],
    ) -> None:
        self._socket, self._on_group_signal = bound, on_group_signal
        self._mailboxes = {mailbox.device.name: mailbox for mailbox in mailboxes}
        self.counts: Counter[str] = Counter()
        self._incoming: dict[tuple[str, int], _Stream] = {}
        self._outgoing: list[tuple[tuple[str, int], _Stream]] = []
        self._streams_of: dict[str, list[_Stream]] = defaultdict(list)
        self._values: dict[str, dict[Carries, float]] = defaultdict(dict)
        self._imposed: dict[str, set[Carries]] = defaultdict(set)
        self._news = asyncio.Event()
        for layout in layouts:
            host, stream = self._resolve(layout.simulator), _Stream(layout)
            if layout.direction is Direction.TO:
                self._outgoing.append(((host, layout.simulator.port), stream))
                continue
            self._incoming[host, layout.dev_id] = stream
            for name in {signal.device for signal in layout.signals.values()}:
                self._streams_of[name].append(stream)
        for mailbox in self._mailboxes.values():
            mailbox.on_command = partial(confirm_if_held, mailbox)

    def send(self, commanded: Collection[str]) -> None:
        """Once a cycle. `commanded` names the devices whose group has, or has had, a command."""
        for address, stream in self._outgoing:
            signals = stream.layout.signals
            names = {signal.device for signal in signals.values()}
            if names.isdisjoint(commanded):
                continue
            members = (self._mailboxes[name] for name in names)
            if not any(mailbox.command or mailbox.state.reading for mailbox in members):
                continue  # it could only be filled with guesses
            given = {name: self._given(name) for name in names}
            values = [0.0] * stream.layout.length
            for index, signal in signals.items():
                values[index] = given[signal.device][signal.carries] / (signal.scale or 1)
            stream.msg_id += 1
            datagram = Datagram(stream.layout.dev_id, stream.msg_id, tuple(values))
            _trace.debug("sent %s", datagram)
            try:
                self._socket.sendto(datagram.encode(), address)
                self.counts["sent"] += 1
            except OSError as error:
                self._count("unsent", f"to {address[0]}: {error.strerror}")

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        loop.add_reader(self._socket.fileno(), self._read)
        try:
            while True:
                wake = loop.call_later(0.1, self._news.set)
                await self._news.wait()
                wake.cancel()
                self._news.clear()
                self._deposit()
                await asyncio.sleep(_DEPOSIT_S)
        finally:
            loop.remove_reader(self._socket.fileno())

    def _resolve(self, simulator: Endpoint) -> str:
        try:
            return str(socket.getaddrinfo(simulator.host, None, self._socket.family)[0][4][0])
        except OSError as error:
            cause = f"the simulator {simulator.host!r} cannot be found: {error.strerror}"
            raise InputError(
                Fault(cause, "give an address of the same family as --hil-listen")
            ) from None

    def _given(self, name: str) -> dict[Carries, float]:
        mailbox = self._mailboxes[name]
        command, reading = mailbox.command or DeviceCommand(), mailbox.state.reading or _UNHEARD
        if mailbox.leftovers:
            self._imposed[name] |= {c for c in (Carries.W, Carries.VAR) if c in mailbox.leftovers}
        return outgoing(mailbox.device, command, reading, self._imposed[name])

    def _read(self) -> None:
        for _ in range(_DATAGRAMS_A_TURN):
            try:
                packet, (host, *_) = self._socket.recvfrom(2048)
            except BlockingIOError:
                return
            self._take(packet, host, time.monotonic())

    def _take(self, packet: bytes, host: str, now: float) -> None:
        try:
            datagram = Datagram.decode(packet)
        except DatagramError as error:
            return self._count("short", f"from {host}: {error}")
        _trace.debug("received %s", datagram)
        stream = self._incoming.get((host, datagram.dev_id))
        if stream is None:
            return self._count("foreign", f"from {host}, with dev_id {datagram.dev_id}")
        layout, values = stream.layout, datagram.values
        if len(values) < layout.length:
            return self._count("short", f"with {len(values)} values for {layout.length} signals")
        if not all(abs(values[i] * (s.scale or 1)) < _LARGEST for i, s in layout.signals.items()):
            return self._count("non-finite", f"with dev_id {datagram.dev_id}")
        if datagram.msg_id and (datagram.msg_id, values) == (stream.msg_id, stream.values):
            # The driver of a model that has stopped may send its last buffer for ever.
            return self._count("late", f"with msg_id {datagram.msg_id} once more")
        if now - stream.at < _RESTART_S and (datagram.msg_id or stream.msg_id):
            step = (datagram.msg_id - stream.msg_id) % 2**31
            if not 0 < step < 2**30:
                return self._count("late", f"with msg_id {datagram.msg_id} after {stream.msg_id}")
            self.counts["lost"] += step - 1
        stream.msg_id, stream.at, stream.values, stream.deposited = (
            datagram.msg_id,
            now,
            values,
            False,
        )
        self.counts["received"] += 1
        self._news.set()
        for index, signal in layout.signals.items():
            if signal.group:
                self._on_group_signal(signal, values[index] * (signal.scale or 1))
        return None

    def _count(self, what: str, detail: str) -> None:
        self.counts[what] += 1
        if self.counts[what].bit_count() == 1:  # the first, second, fourth and so on
            _log.warning("%s datagram %s (%d so far)", what, detail, self.counts[what])

    def _deposit(self) -> None:
        fresh = set()
        for stream in self._incoming.values():
            if not stream.deposited:
                stream.deposited = True
                for index, signal in stream.layout.signals.items():
                    value = stream.values[index] * (signal.scale or 1)
                    self._values[signal.device][signal.carries] = value
                    fresh.add(signal.device)
        now = time.monotonic()
        for name, mailbox in self._mailboxes.items():
            link, at = mailbox.device.link, min(stream.at for stream in self._streams_of[name])
            if now - at <= link.timeout_s * link.lost_after:
                if name in fresh:
                    mailbox.deposit(reading_of(mailbox.device, self._values[name], at))
                    confirm_if_held(mailbox)
            elif mailbox.state.online:
                mailbox.fail("the simulator is silent", at_once=True)
