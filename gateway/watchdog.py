"""Tells systemd that the gateway is ready, and that its cycle still turns."""

import logging
import os
import socket

__all__ = ["Watchdog"]

_log = logging.getLogger("gateway")


class Watchdog:
    def __init__(self) -> None:
        path = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{path[1:]}" if path.startswith("@") else path
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._failing = False

    def tell(self, news: str) -> None:
        if not self._address:
            return
        try:
            self._socket.sendto(news.encode(), self._address)
            self._failing = False
        except OSError as error:
            if not self._failing:
                _log.warning("systemd cannot be told %s: %s", news, error.strerror)
            self._failing = True
