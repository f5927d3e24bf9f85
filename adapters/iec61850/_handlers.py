"""The library's callbacks for controls and writes, turned into calls of `Services`."""

import ctypes
import logging
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from adapters.iec61850 import _library as c
from adapters.iec61850._model import Model
from adapters.iec61850._values import Value, from_mms
from adapters.iec61850.services import AddCause, Client, Execution, Request, Services
from models.ied import Attribute, DataObject, Scalar

_log = logging.getLogger("gateway.mms")

_ACCEPTED, _DENIED, _INVALID, _TAKEN = -1, 3, 11, -3  # of a check or a write
_FAILED, _DONE, _WAITING = 0, 1, 2  # of a control
_WRITABLE_FCS = (2, 3, 4, 5, 7, 10)  # SP, SV, CF, DC, SE, BL
_DENY = 1
_REPORT_BLOCKS = (2, 3)
_READ = 0


class Handlers:
    def __init__(self, server: int, services: Services, wake: Callable[[], None]) -> None:
        self._lib, self._server, self._services, self._wake = c.library(), server, services, wake
        self.clients: dict[int, Client] = {}  # by the library's connection
        self.executions: dict[str, Execution] = {}
        self._kept: list[Any] = []  # ctypes frees a callback that nothing refers to

    def guarded(self, prototype: Any, function: Callable[..., Any], refusal: Any) -> Any:
        """An exception in a bare callback returns garbage, which can read as consent."""

        def call(*arguments: Any) -> Any:
            try:
                return function(*arguments)
            except Exception:
                _log.exception("refusing a request that could not be handled")
                return refusal

        self._kept.append(prototype(call))
        return self._kept[-1]

    def install(self, model: Model, writable: Iterable[str]) -> None:
        lib, server = self._lib, self._server
        for reference, (pointer, data) in model.controls.items():
            check = self.guarded(c.CheckHandler, partial(self._check, reference, data), _DENIED)
            accept = self.guarded(c.CheckHandler, partial(self._accept, reference, data), _FAILED)
            finish = self.guarded(c.ControlHandler, partial(self._finish, reference), _FAILED)
            lib.IedServer_setPerformCheckHandler(server, pointer, check, None)
            lib.IedServer_setWaitForExecutionHandler(server, pointer, accept, None)
            lib.IedServer_setControlHandler(server, pointer, finish, None)
        for fc in _WRITABLE_FCS:
            lib.IedServer_setWriteAccessPolicy(server, fc, _DENY)
        for reference in writable:
            owner, _, name = reference.rpartition(".")
            # A write of a structure skips the handlers of its parts, so each level has its own.
            for path, attribute in _levels(name, model.attributes[reference][1]):
                write = partial(self._write, owner, path, attribute)
                pointer = model.attributes[f"{owner}.{path}"][0]
                handler = self.guarded(c.WriteHandler, write, _DENIED)
                lib.IedServer_handleWriteAccess(server, pointer, handler, None)
        blocks = self.guarded(c.BlockAccessHandler, _may_access_block, False)
        lib.IedServer_setControlBlockAccessHandler(server, blocks, None)

    def _check(
        self,
        reference: str,
        data: DataObject,
        action: int,
        _: int,
        value: int,
        test: bool,
        __: bool,
    ) -> int:
        self.executions.pop(reference, None)  # left by a client that went away
        lib = self._lib
        # A refusal here carries its AddCause only under enhanced security, so an operate that
        # is due at once is refused in the next step, where it always does.
        if not (lib.ControlAction_isSelect(action) or lib.ControlAction_getControlTime(action)):
            return _ACCEPTED
        cause = self._services.check(self._request(reference, data, action, value, test))
        if cause is None:
            return _ACCEPTED
        lib.ControlAction_setAddCause(action, cause)
        return _DENIED

    def _accept(
        self,
        reference: str,
        data: DataObject,
        action: int,
        _: int,
        value: int,
        test: bool,
        __: bool,
    ) -> int:
        self._lib.ControlAction_setAddCause(action, AddCause.UNKNOWN)
        if reference not in self.executions:
            request = self._request(reference, data, action, value, test)
            self.executions[reference] = execution = self._services.operate(request)
            execution.acceptance.add_done_callback(lambda _: self._wake())
            execution.termination.add_done_callback(lambda _: self._wake())
        acceptance = self.executions[reference].acceptance
        if not acceptance.done():
            return _WAITING
        cause = acceptance.result()
        return _DONE if cause is None else self._end(reference, action, cause)

    def _finish(self, reference: str, action: int, *_: Any) -> int:
        termination = self.executions[reference].termination
        return (
            self._end(reference, action, termination.result()) if termination.done() else _WAITING
        )

    def _end(self, reference: str, action: int, cause: AddCause | None) -> int:
        del self.executions[reference]
        if cause is None:
            return _DONE
        self._lib.ControlAction_setAddCause(action, cause)
        return _FAILED

    def _write(
        self, owner: str, path: str, attribute: Attribute, _: int, value: int, link: int, __: int
    ) -> int:
        values = dict(_named(path, attribute, from_mms(value)))
        test = bool(values.get("Oper.Test"))
        cause = self._services.write(Request(self.clients[link], owner, values, test))
        if cause is None:
            return _TAKEN
        wrong_value = cause in (AddCause.INVALID_POSITION, AddCause.INCONSISTENT_PARAMETERS)
        return _INVALID if wrong_value else _DENIED

    def _request(
        self, reference: str, data: DataObject, action: int, value: int | None, test: bool
    ) -> Request:
        lib, length = self._lib, ctypes.c_int()
        text = lib.ControlAction_getOrIdent(action, ctypes.byref(length))
        originator = ctypes.string_at(text, length.value).decode(errors="replace") if text else ""
        oper = data.find("Oper")
        assert oper is not None
        carrier = oper.children[0]
        values = _named(f"Oper.{carrier.name}", carrier, from_mms(value)) if value else ()
        client = self.clients[lib.ControlAction_getClientConnection(action)]
        category = lib.ControlAction_getOrCat(action)
        return Request(client, reference, dict(values), test, category, originator)


def _may_access_block(_: int, __: int, kind: int, *rest: Any) -> bool:
    """Clients set up their own reports. GOOSE and setting groups stay as the SCD has them."""
    return bool(rest[-1] == _READ or kind in _REPORT_BLOCKS)


def _levels(path: str, attribute: Attribute) -> Iterator[tuple[str, Attribute]]:
    yield path, attribute
    for child in attribute.children:
        yield from _levels(f"{path}.{child.name}", child)


def _named(path: str, attribute: Attribute, value: Value) -> Iterator[tuple[str, Scalar]]:
    """The leaves of a value. One that does not have the declared shape or type gives none."""
    if isinstance(value, list):
        if len(value) == len(attribute.children):
            for child, part in zip(attribute.children, value, strict=True):
                yield from _named(f"{path}.{child.name}", child, part)
    elif value is not None and not attribute.children:
        kind = attribute.basic_type
        if (kind == "BOOLEAN", kind.startswith(("FLOAT", "Timestamp"))) == (
            isinstance(value, bool),
            isinstance(value, float),
        ):
            yield path, value
