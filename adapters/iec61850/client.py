"""A blocking MMS client. On an event loop, call it through `asyncio.to_thread`."""

import ctypes
import socket
import threading
from collections.abc import Callable
from ctypes import CFUNCTYPE, byref, c_int, c_void_p
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

from adapters.iec61850._library import ListItem, declare, library
from adapters.iec61850._model import FCS
from adapters.iec61850._values import MmsType, Value, assign, from_mms
from adapters.iec61850.services import AddCause
from models.binding import ControlModel
from models.ied import Scalar

__all__ = ["Connection", "MmsError", "RefusedError", "Tls"]

_SIGNATURES = """
IedConnection_createWithTlsSupport pp      IedConnection_destroy -p
IedConnection_connect -ppsi                IedConnection_getMmsConnection pp
IedConnection_setConnectTimeout -pI        IedConnection_setRequestTimeout -pI
IedConnection_readObject pppsi             IedConnection_writeObject -ppsip
MmsConnection_getDomainNames ppp           MmsConnection_getDomainVariableNames ppps
MmsConnection_getIsoConnectionParameters pp  LinkedList_destroy -p
IsoConnectionParameters_setAcseAuthenticationParameter -pp
AcseAuthenticationParameter_create p       AcseAuthenticationParameter_destroy -p
AcseAuthenticationParameter_setAuthMechanism -pi  AcseAuthenticationParameter_setPassword -ps
TLSConfiguration_create p                  TLSConfiguration_destroy -p
TLSConfiguration_setClientMode -p          TLSConfiguration_setChainValidation -pb
TLSConfiguration_setOwnCertificateFromFile bps  TLSConfiguration_setOwnKeyFromFile bpss
TLSConfiguration_addCACertificateFromFile bps
ControlObjectClient_create psp             ControlObjectClient_destroy -p
ControlObjectClient_getControlModel ip     ControlObjectClient_setOrigin -psi
ControlObjectClient_setTestMode -pb        ControlObjectClient_setCommandTerminationHandler -ppp
ControlObjectClient_select bp              ControlObjectClient_selectWithValue bpp
ControlObjectClient_operate bppL           ControlObjectClient_getLastError ip
ControlObjectClient_getLastApplError -p
"""
_LINK_ERRORS = {
    1: "it is not connected",
    3: "the connection was lost",
    5: "it refused the connection",
    20: "it does not answer",
}
_REFUSALS = {21: "access is denied", 22: "it does not exist", 32: "the value is not valid"}
_STATION_CONTROL, _PASSWORD = 2, 1
_CONNECTION_LOST = 2  # an MmsError
_ATTEMPTS = 4
_TerminationHandler = CFUNCTYPE(None, c_void_p, c_void_p)


class MmsError(Exception):
    """The server cannot be reached, or does not have what was asked for."""


class RefusedError(MmsError):
    """The server said no."""


@dataclass(frozen=True, slots=True)
class Tls:
    cert: str
    key: str
    ca: str


class _LastApplError(ctypes.Structure):
    _fields_ = (("ctl_num", c_int), ("error", c_int), ("add_cause", c_int))


@cache
def _library() -> ctypes.CDLL:
    lib = declare(library(), _SIGNATURES)
    lib.ControlObjectClient_getLastApplError.restype = _LastApplError
    return lib


class Connection:
    """References are as on the wire: "GWPlant/DRCC1.WSet"."""

    def __init__(
        self,
        host: str,
        port: int,
        *,
        password: str | None = None,
        tls: Tls | None = None,
        timeout_s: float = 5.0,
    ) -> None:
        self._lib = _library()
        self._clean_up: list[Callable[[], None]] = []
        try:
            address = socket.gethostbyname(host)
            for _ in range(_ATTEMPTS):
                self.close()
                if self._associate(address, port, password, tls, timeout_s):
                    return
            raise MmsError(_LINK_ERRORS[3])
        except (MmsError, OSError, UnicodeError) as error:
            self.close()
            raise MmsError(getattr(error, "strerror", None) or str(error)) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while self._clean_up:
            self._clean_up.pop()()

    def call(self, function: Any, *arguments: Any) -> Any:
        """One of the library's `IedConnection_` functions, with its error turned into ours."""
        error = c_int()
        result = function(self.pointer, byref(error), *arguments)
        _raise_for(error.value)
        return result

    def logical_devices(self) -> list[str]:
        return self._names(self._lib.MmsConnection_getDomainNames)

    def attributes(self, logical_device: str) -> dict[str, str]:
        """The functional constraint of every object and attribute, by reference."""
        names = self._names(self._lib.MmsConnection_getDomainVariableNames, logical_device.encode())
        parts = (name.split("$") for name in names if name.count("$") > 1)
        return {f"{logical_device}/{node}.{'.'.join(path)}": fc for node, fc, *path in parts}

    def read(self, reference: str, fc: str) -> Value:
        value = self._read(reference, fc)
        try:
            return from_mms(value)
        finally:
            self._lib.MmsValue_delete(value)

    def write(self, reference: str, fc: str, new: Scalar) -> None:
        value = self._read(reference, fc)  # for its exact type
        try:
            assign(value, new)
            self.call(self._lib.IedConnection_writeObject, reference.encode(), FCS.index(fc), value)
        finally:
            self._lib.MmsValue_delete(value)

    def operate(
        self,
        reference: str,
        value: bool | float,
        *,
        originator: str,
        category: int = _STATION_CONTROL,
        test: bool = False,
        wait_s: float = 30.0,
    ) -> AddCause | None:
        """Selects if it must. Returns the cause of a negative termination, or `None`."""
        lib = self._lib
        control = lib.ControlObjectClient_create(reference.encode(), self.pointer)
        if not control:
            raise MmsError(f"{reference} cannot be operated")
        makers = {bool: lib.MmsValue_newBoolean, int: lib.MmsValue_newIntegerFromInt32}
        ctl_val, terminated = (
            makers.get(type(value), lib.MmsValue_newFloat)(value),
            threading.Event(),
        )
        handler = _TerminationHandler(lambda *_: terminated.set())
        try:
            lib.ControlObjectClient_setOrigin(control, originator.encode()[:64], category)
            lib.ControlObjectClient_setTestMode(control, test)
            lib.ControlObjectClient_setCommandTerminationHandler(control, handler, None)
            model = lib.ControlObjectClient_getControlModel(control)
            selected = model != ControlModel.SBO_NORMAL or lib.ControlObjectClient_select(control)
            if model == ControlModel.SBO_ENHANCED:
                selected = lib.ControlObjectClient_selectWithValue(control, ctl_val)
            if not (selected and lib.ControlObjectClient_operate(control, ctl_val, 0)):
                if (code := lib.ControlObjectClient_getLastError(control)) in _LINK_ERRORS:
                    _raise_for(code)
                raise RefusedError(self._cause(control).words)
            if model < ControlModel.DIRECT_ENHANCED:
                return None
            if not terminated.wait(wait_s):
                return AddCause.TIME_LIMIT_OVER
            return self._cause(control) or None
        finally:
            lib.ControlObjectClient_destroy(control)
            lib.MmsValue_delete(ctl_val)

    def _associate(
        self, address: str, port: int, password: str | None, tls: Tls | None, timeout_s: float
    ) -> bool:
        """False if the association was made, but cannot be used.

        The library marks it "connecting" only after it has begun to. If the answer is there first,
        that mark replaces "connected" for good, and every request fails as if it had been lost.
        """
        lib = self._lib
        self.pointer: int = lib.IedConnection_createWithTlsSupport(tls and self._configured(tls))
        self._mms = lib.IedConnection_getMmsConnection(self.pointer)
        if password is not None:
            self._give_password(password)
        self._clean_up.append(lambda: lib.IedConnection_destroy(self.pointer))
        lib.IedConnection_setConnectTimeout(self.pointer, round(timeout_s * 1000))
        lib.IedConnection_setRequestTimeout(self.pointer, round(timeout_s * 1000))
        self.call(lib.IedConnection_connect, address.encode(), port)
        error = c_int()
        if names := lib.MmsConnection_getDomainNames(self._mms, byref(error)):
            lib.LinkedList_destroy(names)
        return error.value != _CONNECTION_LOST

    def _cause(self, control: int) -> AddCause:
        code = self._lib.ControlObjectClient_getLastApplError(control).add_cause
        return AddCause(code) if code in tuple(AddCause) else AddCause.UNKNOWN

    def _read(self, reference: str, fc: str) -> int:
        value: int = self.call(
            self._lib.IedConnection_readObject, reference.encode(), FCS.index(fc)
        )
        if not value or self._lib.MmsValue_getType(value) == MmsType.ACCESS_ERROR:
            self._lib.MmsValue_delete(value)
            raise MmsError(f"{reference} cannot be read")
        return value

    def _names(self, function: Any, *arguments: Any) -> list[str]:
        error = c_int()
        head = function(self._mms, byref(error), *arguments)
        if not head:
            raise MmsError(f"it does not list its model (MMS error {error.value})")
        names, following = [], ListItem.from_address(head).next
        while following:
            item = ListItem.from_address(following)
            names.append(ctypes.string_at(item.data).decode(errors="replace"))
            following = item.next
        self._lib.LinkedList_destroy(head)
        return names

    def _configured(self, tls: Tls) -> int:
        lib = self._lib
        configuration: int = lib.TLSConfiguration_create()
        self._clean_up.append(lambda: lib.TLSConfiguration_destroy(configuration))
        lib.TLSConfiguration_setClientMode(configuration)
        lib.TLSConfiguration_setChainValidation(configuration, True)
        for path, load, *rest in (
            (tls.cert, lib.TLSConfiguration_setOwnCertificateFromFile),
            (tls.key, lib.TLSConfiguration_setOwnKeyFromFile, None),
            (tls.ca, lib.TLSConfiguration_addCACertificateFromFile),
        ):
            if not load(configuration, path.encode(), *rest):
                raise MmsError(f"{path} cannot be used for TLS")
        return configuration

    def _give_password(self, password: str) -> None:
        lib = self._lib
        parameter = lib.AcseAuthenticationParameter_create()
        self._clean_up.append(lambda: lib.AcseAuthenticationParameter_destroy(parameter))
        lib.AcseAuthenticationParameter_setAuthMechanism(parameter, _PASSWORD)
        lib.AcseAuthenticationParameter_setPassword(parameter, password.encode())
        parameters = lib.MmsConnection_getIsoConnectionParameters(self._mms)
        lib.IsoConnectionParameters_setAcseAuthenticationParameter(parameters, parameter)


def _raise_for(code: int) -> None:
    if code in _REFUSALS:
        raise RefusedError(_REFUSALS[code])
    if code:
        raise MmsError(_LINK_ERRORS.get(code, f"the request failed, with error {code}"))
