"""The library's server, with no thread of its own and reachable only through the front door."""

import ctypes
import secrets
import socket
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import version

from adapters.iec61850 import _library as c
from adapters.iec61850._handlers import Handlers
from adapters.iec61850._model import Model
from adapters.iec61850.services import Client, Services
from models.ied import Ied, Scalar

# One for each client: the library waits 10 ms on every idle connection of an access point.
ACCESS_POINTS = 72
_EDITIONS = {"1": 0, "2": 1, "2.1": 2}
_REPORT_BUFFER = 256 * 1024  # bytes a buffered block; an unbuffered one has a quarter
_PASSWORD = 1
_REPORTING_ENABLED = 4
_MOST_STEPS = 64  # in one pump, so that a flood of strangers cannot hold the event loop


class Core:
    def __init__(
        self,
        ied: Ied,
        services: Services,
        values: Mapping[str, Scalar],
        writable: Iterable[str],
        wake: Callable[[], None],
    ) -> None:
        self._lib = lib = c.library()
        self._services = services
        self._model = Model(ied)
        self._server = server = _create(self._model, ied)
        self._model.update(server, values)
        self.handlers = handlers = Handlers(server, services, wake)
        handlers.install(self._model, writable)
        self._caller: Client | None = None  # whose bytes the library is handling
        self._expected = b""
        self._strangers: list[int] = []
        self._addresses = _private_addresses()
        lib.IedServer_setLocalIpAddress(server, self._addresses[0][0].encode())
        for host, port in self._addresses[1:]:
            lib.IedServer_addAccessPoint(server, host.encode(), port, None)
        authenticator = handlers.guarded(c.Authenticator, self._authenticate, False)
        lib.IedServer_setAuthenticator(server, authenticator, None)
        indication = handlers.guarded(c.ConnectionHandler, self._on_connection, None)
        lib.IedServer_setConnectionIndicationHandler(server, indication, None)
        on_report_event = handlers.guarded(c.ReportHandler, self._on_report_event, None)
        lib.IedServer_setRCBEventHandler(server, on_report_event, None)
        lib.IedServer_startThreadless(server, self._addresses[0][1])
        # The library waits a millisecond on each idle access point in its list. We show it a
        # list of one, the one that has data. The list is the first member of its MmsServer.
        head = ctypes.c_void_p.from_address(lib.IedServer_getMmsServer(server)).value
        assert head is not None
        self._head = c.ListItem.from_address(head)
        self._whole_list = following = self._head.next
        self._alone: list[c.ListItem] = []
        while following:
            item = c.ListItem.from_address(following)
            self._alone.append(c.ListItem(item.data, None))
            following = item.next
        assert len(self._alone) == ACCESS_POINTS
        self._controls_due_at = _next_control_timeout(server)

    def connect(self, access_point: int, client: Client, first_packet: bytes) -> socket.socket:
        """An inner connection for a client. Raises `OSError` if the library does not take it."""
        inner = socket.socket()
        try:
            inner.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.pump(access_point)  # clears it of strangers
            inner.settimeout(0.05)  # loopback connects at once unless strangers fill the backlog
            inner.connect(self._addresses[access_point])
            inner.setblocking(False)
            inner.sendall(first_packet)
            self._expected = "{}:{}".format(*inner.getsockname()).encode()
            self.pump(access_point, client)
            if client not in self.handlers.clients.values():
                raise ConnectionRefusedError("the server has no room")
        except OSError:
            inner.close()
            raise
        finally:
            self._expected = b""
        return inner

    def pump(self, access_point: int, caller: Client | None = None) -> None:
        """Lets the library handle what has arrived at one access point."""
        lib, server = self._lib, self._server
        self._head.next, self._caller = ctypes.addressof(self._alone[access_point]), caller
        try:
            for _ in range(_MOST_STEPS):
                if lib.IedServer_waitReady(server, 0) <= 0:
                    break
                lib.IedServer_processIncomingData(server)
                while self._strangers:
                    lib.ClientConnection_abort(self._strangers.pop())
        finally:
            self._head.next, self._caller = self._whole_list, None

    def sweep(self) -> None:
        """Finds what the door did not send: strangers."""
        self._controls_due_at.value = 0
        if self._lib.IedServer_waitReady(self._server, 0) > 0:
            for access_point in range(ACCESS_POINTS):
                self.pump(access_point)

    def advance(self) -> None:
        """Runs the control state machines, and queues the reports that are due."""
        self._lib.IedServer_performPeriodicTasks(self._server)

    def resume_controls(self) -> None:
        """The library would wait for a time on the wall clock, which a step can put hours off."""
        self._controls_due_at.value = 0
        self.advance()

    def update(self, values: Mapping[str, Scalar]) -> None:
        self._model.update(self._server, values)

    def show_goose_enabled(self) -> None:
        self._lib.IedServer_enableGoosePublishing(self._server)

    def _on_connection(self, _: int, connection: int, connected: bool, __: int) -> None:
        if not connected:
            self.handlers.clients.pop(connection, None)
            if connection in self._strangers:
                self._strangers.remove(connection)
        elif (
            self._caller and self._lib.ClientConnection_getPeerAddress(connection) == self._expected
        ):
            self.handlers.clients[connection] = self._caller
        else:
            self._strangers.append(connection)

    def _on_report_event(self, _: int, __: int, link: int, event: int, *___: object) -> None:
        if event == _REPORTING_ENABLED and link in self.handlers.clients:
            self.handlers.clients[link].takes_reports = True

    def _authenticate(self, _: int, parameter: int | None, *__: int) -> bool:
        client, password = self._caller, None
        if client is None or client.identity is not None:
            return False
        given = c.Authentication.from_address(parameter) if parameter else None
        if given and given.mechanism == _PASSWORD and given.password and given.length >= 0:
            password = ctypes.string_at(given.password, given.length)
        client.identity = self._services.admit(client, password)
        return client.identity is not None


def _create(model: Model, ied: Ied) -> int:
    lib = c.library()
    config = lib.IedServerConfig_create()
    lib.IedServerConfig_setEdition(config, _EDITIONS[ied.edition])
    lib.IedServerConfig_setMaxMmsConnections(config, 1)
    lib.IedServerConfig_setReportBufferSize(config, _REPORT_BUFFER)
    lib.IedServerConfig_setReportBufferSizeForURCBs(config, _REPORT_BUFFER // 4)
    lib.IedServerConfig_enableFileService(config, False)
    lib.IedServerConfig_enableLogService(config, False)
    lib.IedServerConfig_useIntegratedGoosePublisher(config, False)
    server: int = lib.IedServer_createWithConfig(model.pointer, None, config)
    lib.IedServerConfig_destroy(config)
    lib.IedServer_setServerIdentity(
        server, b"der-gateway", b"gateway", version("der-gateway").encode()
    )
    return server


def _next_control_timeout(server: int) -> ctypes.c_uint64:
    """A member of the server's MmsMapping that no function sets. The version is pinned."""
    mapping = (ctypes.c_uint64 * 5).from_address(server)[4]
    members = (ctypes.c_uint64 * 15).from_address(mapping)
    assert members[2] == c.library().IedServer_getMmsServer(server) and members[14] == 2**64 - 1
    return ctypes.c_uint64.from_buffer(members, 14 * 8)


def _private_addresses() -> list[tuple[str, int]]:
    """The library gives all access points one port, so each has a loopback address of its own."""
    network = f"127.{1 + secrets.randbelow(254)}.{secrets.randbelow(256)}"
    with socket.socket() as probe:
        probe.bind((f"{network}.1", 0))
        port = probe.getsockname()[1]
    return [(f"{network}.{number + 1}", port) for number in range(ACCESS_POINTS)]
