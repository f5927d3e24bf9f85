"""A serial port as an asyncio transport."""

import asyncio
import os
import termios

from models.link import Link


class SerialTransport(asyncio.Transport):
    def __init__(self, link: Link, protocol: asyncio.Protocol) -> None:
        import serial

        super().__init__()
        try:
            self._port = serial.Serial(
                link.address,
                link.baud,
                parity=link.parity[0].upper(),
                stopbits=link.stop_bits,
                timeout=0,
                exclusive=True,  # two masters on one line garble each other
            )
        except (ValueError, termios.error) as error:
            raise OSError(f"the port refuses its settings: {error}") from None
        self._protocol = protocol
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._port.fileno(), self._read)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        try:
            os.write(self._port.fileno(), data)  # one frame always fits the driver's buffer
        except OSError:
            self.abort()

    def is_closing(self) -> bool:
        return not self._port.is_open

    def abort(self) -> None:
        if self._port.is_open:
            self._loop.remove_reader(self._port.fileno())
            self._port.close()
            self._protocol.connection_lost(None)

    def _read(self) -> None:
        try:
            data = os.read(self._port.fileno(), 1024)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._protocol.data_received(data)
        else:  # a USB adapter was unplugged
            self.abort()
