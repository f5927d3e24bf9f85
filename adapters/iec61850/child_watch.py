"""Follows some leaves of a remote IED: by report where it offers one, and the rest by reading."""

import ctypes
from collections.abc import Callable, Mapping
from contextlib import suppress
from ctypes import CFUNCTYPE, byref, c_int, c_void_p
from functools import cache

from adapters.iec61850._library import ListItem, declare, library
from adapters.iec61850._model import FCS
from adapters.iec61850._values import Value, from_mms
from adapters.iec61850.client import Connection, MmsError

__all__ = ["Watch"]

_SIGNATURES = """
IedConnection_getRCBValues pppsp           IedConnection_setRCBValues -pppIb
IedConnection_installReportHandler -psspp  IedConnection_uninstallReportHandler -ps
IedConnection_getDataSetDirectory pppsp    IedConnection_getVariableSpecification pppsi
IedConnection_getMmsConnection pp          MmsConnection_readMultipleVariables pppsp
ClientReportControlBlock_destroy -p        ClientReportControlBlock_getRptEna bp
ClientReportControlBlock_getRptId sp       ClientReportControlBlock_getDataSetReference sp
ClientReportControlBlock_setResv -pb       ClientReportControlBlock_setRptEna -pb
ClientReportControlBlock_setTrgOps -pi     ClientReportControlBlock_setGI -pb
ClientReportControlBlock_setOptFlds -pi    ClientReportControlBlock_setIntgPd -pI
ClientReport_getDataSetValues pp           ClientReport_getReasonForInclusion ipi
MmsValue_getSubElement ppps                MmsVariableSpecification_destroy -p
LinkedList_create p                        LinkedList_add -ps
LinkedList_destroy -p                      LinkedList_destroyStatic -p
"""
_ENABLE, _RESERVE, _OPTIONS, _TRIGGERS, _PERIOD, _INTERROGATE = 2, 4, 32, 256, 512, 1024
_ON_CHANGE_PERIOD_AND_REQUEST = 1 | 2 | 8 | 16
_WITH_REASONS = 4
_INTEGRITY_MS = 5000  # mends a lost report, and passes what a dead band holds back
_ReportHandler = CFUNCTYPE(None, c_void_p, c_void_p)

Values = dict[str, Value]


@cache
def _library() -> ctypes.CDLL:
    return declare(library(), _SIGNATURES)


class Watch:
    """`leaves` gives each reference's functional constraint. All lie in one logical device."""

    def __init__(self, connection: Connection, leaves: Mapping[str, str]) -> None:
        self._connection, self._leaves, self._lib = connection, leaves, _library()
        self._domain = next(iter(leaves)).partition("/")[0]
        self._places: dict[str, tuple[int, int | None, bytes]] = {}  # member, type, path within
        self._reported: set[str] = set()
        self._types: list[int] = []
        self._handler: object = None

    def subscribe(self, blocks: list[str], on_report: Callable[[Values], None]) -> str | None:
        """Takes the first free unbuffered block that holds one of the leaves, and names it.

        `on_report` is called on the library's thread.
        """
        self._handler = _ReportHandler(lambda _, report: on_report(self._values_of(report)))
        for block in blocks:
            with suppress(MmsError):  # another client's, or not for us: try the next
                if self._enable(block):
                    return block
            self._lib.IedConnection_uninstallReportHandler(self._connection.pointer, block.encode())
        return None

    def read(self) -> Values:
        """What no report has brought, in one request. That also shows that the link is alive."""
        lib, error = self._lib, c_int()
        wanted = [leaf for leaf in self._leaves if leaf not in self._reported]
        names = [self._item(leaf) for leaf in wanted or list(self._leaves)[:1]]
        items = lib.LinkedList_create()
        for name in names:
            lib.LinkedList_add(items, name)
        mms = lib.IedConnection_getMmsConnection(self._connection.pointer)
        answer = lib.MmsConnection_readMultipleVariables(
            mms, byref(error), self._domain.encode(), items
        )
        lib.LinkedList_destroyStatic(items)
        values = from_mms(answer) if answer else None
        lib.MmsValue_delete(answer)
        if error.value or not isinstance(values, list) or len(values) != len(names):
            raise MmsError("it does not answer")
        return dict(zip(wanted, values, strict=False))

    def close(self) -> None:
        """Only once the connection is closed, since a report may come until then."""
        while self._types:
            self._lib.MmsVariableSpecification_destroy(self._types.pop())

    def _item(self, leaf: str) -> bytes:
        node, *path = leaf.partition("/")[2].split(".")
        return "$".join((node, self._leaves[leaf], *path)).encode()

    def _enable(self, block: str) -> bool:
        lib, call = self._lib, self._connection.call
        settings = call(lib.IedConnection_getRCBValues, block.encode(), None)
        if not settings:
            return False
        try:
            data_set = lib.ClientReportControlBlock_getDataSetReference(settings)
            if lib.ClientReportControlBlock_getRptEna(settings) or not data_set:
                return False
            self._locate(data_set)
            if not self._places:
                return False
            lib.ClientReportControlBlock_setResv(settings, True)
            lib.ClientReportControlBlock_setOptFlds(settings, _WITH_REASONS)
            lib.ClientReportControlBlock_setTrgOps(settings, _ON_CHANGE_PERIOD_AND_REQUEST)
            lib.ClientReportControlBlock_setIntgPd(settings, _INTEGRITY_MS)
            lib.ClientReportControlBlock_setRptEna(settings, True)
            lib.ClientReportControlBlock_setGI(settings, True)
            identity = lib.ClientReportControlBlock_getRptId(settings)
            lib.IedConnection_installReportHandler(
                self._connection.pointer, block.encode(), identity, self._handler, None
            )
            for parts in (_RESERVE, _OPTIONS | _TRIGGERS | _PERIOD, _ENABLE, _INTERROGATE):
                call(lib.IedConnection_setRCBValues, settings, parts, True)
            return True
        finally:
            lib.ClientReportControlBlock_destroy(settings)

    def _locate(self, data_set: bytes) -> None:
        lib, call = self._lib, self._connection.call
        head = call(lib.IedConnection_getDataSetDirectory, data_set, None)
        members, following = [], ListItem.from_address(head).next
        while following:
            item = ListItem.from_address(following)
            members.append(ctypes.string_at(item.data).decode(errors="replace"))
            following = item.next
        lib.LinkedList_destroy(head)
        self._places = {}
        for index, member in enumerate(members):
            reference, _, fc = member.removesuffix("]").rpartition("[")
            if self._leaves.get(reference) == fc:
                self._places[reference] = (index, None, b"")
            inside = [
                leaf
                for leaf, own_fc in self._leaves.items()
                if own_fc == fc and leaf.startswith(f"{reference}.")
            ]
            if inside and "." in reference:
                asked = (reference.encode(), FCS.index(fc))
                self._types.append(call(lib.IedConnection_getVariableSpecification, *asked))
                for leaf in inside:
                    path = leaf[len(reference) + 1 :].replace(".", "$")
                    self._places[leaf] = (index, self._types[-1], path.encode())

    def _values_of(self, report: int) -> Values:
        lib, values = self._lib, {}
        members = lib.ClientReport_getDataSetValues(report)
        count = lib.MmsValue_getArraySize(members) if members else 0
        for leaf, (index, kind, path) in self._places.items():
            if index < count and lib.ClientReport_getReasonForInclusion(report, index):
                value = lib.MmsValue_getElement(members, index)
                value = lib.MmsValue_getSubElement(value, kind, path) if value and kind else value
                values[leaf] = from_mms(value) if value else None
        self._reported.update(values)
        return values
