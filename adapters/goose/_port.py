"""The raw socket."""

import asyncio
import ctypes
import errno
import logging
import socket
import struct
from collections.abc import Callable, Collection

from models.faults import Fault, InputError
from models.ied import GooseAddress

_log = logging.getLogger("gateway.goose")

_GOOSE = 0x88B8
_SOL_PACKET, _ADD_MEMBERSHIP, _ALL_MULTICAST = 263, 1, 2
_SO_ATTACH_FILTER = 26
_LONGEST_FILTER = 1000  # APPIDs
_BUFFER = 4 * 1024 * 1024
_FRAMES_A_TURN = 64


class Port:
    def __init__(self, interface: str) -> None:
        self.interface = interface
        self.fault = ""  # why the last frame could not be sent
        try:
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        except PermissionError:
            raise InputError(
                Fault(
                    "GOOSE needs a raw socket, and this process may not open one",
                    "give it CAP_NET_RAW (the systemd unit does), or run it as root",
                )
            ) from None
        try:
            self._socket.bind((interface, 0))
        except (OSError, ValueError):
            self._socket.close()
            names = ", ".join(name for _, name in socket.if_nameindex())
            cause = f"there is no network interface {interface!r} for GOOSE"
            raise InputError(Fault(cause, f"name one of {names} with --goose-interface")) from None
        self._socket.setblocking(False)
        self.mac: bytes = self._socket.getsockname()[4].ljust(6, b"\0")[:6]

    def listen(
        self, addresses: Collection[GooseAddress | None], receive: Callable[[bytes], None]
    ) -> None:
        """Passes on the frames for these addresses; `None` stands for one that is not known."""
        raw = self._socket
        if None not in addresses and len(addresses) <= _LONGEST_FILTER:
            self._admit_only({address.app_id for address in addresses if address})
        index = socket.if_nametoindex(self.interface)
        raw.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, struct.pack("iHH8x", index, _ALL_MULTICAST, 0))
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        raw.bind((self.interface, _GOOSE))  # the kernel takes any VLAN tag off first

        def read() -> None:
            for _ in range(_FRAMES_A_TURN):
                try:
                    packet = raw.recv(2048)
                except BlockingIOError:
                    return
                except OSError as error:  # the interface went down; subscriptions will expire
                    self._failed(error)
                    return
                receive(packet)

        asyncio.get_running_loop().add_reader(raw.fileno(), read)

    def send(self, packet: bytes) -> None:
        """A frame that cannot go now goes with its next retransmission."""
        try:
            self._socket.send(packet)
            self.fault = ""
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.ENOBUFS):
                self._failed(error)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket.fileno())
        self._socket.close()

    def _failed(self, error: OSError) -> None:
        fault = f"GOOSE on {self.interface} fails: {error.strerror}"
        if fault != self.fault:
            _log.warning("%s", fault)
        self.fault = fault

    def _admit_only(self, app_ids: Collection[int]) -> None:
        """A kernel filter, so that a busy station bus costs us nothing."""
        load_app_id, if_equal, give = 0x28, 0x15, 0x06
        steps = [(load_app_id, 0, 0, 14)]
        for app_id in app_ids:
            steps += [(if_equal, 0, 1, app_id), (give, 0, 0, 0xFFFF)]
        steps.append((give, 0, 0, 0))
        program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *s) for s in steps))
        description = struct.pack("HP", len(steps), ctypes.addressof(program))
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, description)
