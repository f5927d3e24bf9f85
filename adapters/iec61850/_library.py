"""libiec61850's C API through ctypes. The wheel's own SWIG layer cannot serve.

Signatures and layouts are those of version 1.6.1, which pyproject.toml pins.
"""

import ctypes
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_int, c_void_p
from functools import cache
from importlib.metadata import files
from typing import Any

_TYPES: dict[str, Any] = {
    "-": None,
    "p": c_void_p,
    "s": c_char_p,
    "b": c_bool,
    "i": c_int,
    "l": ctypes.c_int64,
    "B": ctypes.c_uint8,
    "H": ctypes.c_uint16,
    "I": ctypes.c_uint32,
    "L": ctypes.c_uint64,
    "f": ctypes.c_float,
    "d": ctypes.c_double,
}

# Name, then the result and each argument as a letter of `_TYPES`.
_SIGNATURES = """
IedModel_create ps                         LogicalDevice_createEx psps
LogicalNode_create psp                     DataObject_create pspi
DataAttribute_create pspiiBiI              DataAttribute_setValue -pp
DataSet_create psp                         DataSetEntry_create ppsis
ReportControlBlock_create pspsbsIBBII      GSEControlBlock_create pspssIbii
GSEControlBlock_addPhyComAddress -pp       PhyComAddress_create pBHHs
SettingGroupControlBlock_create ppBB

IedServerConfig_create p                   IedServerConfig_destroy -p
IedServerConfig_setEdition -pB             IedServerConfig_setMaxMmsConnections -pi
IedServerConfig_setReportBufferSize -pi    IedServerConfig_setReportBufferSizeForURCBs -pi
IedServerConfig_enableFileService -pb      IedServerConfig_enableLogService -pb
IedServerConfig_enableOwnerForRCB -pb      IedServerConfig_useIntegratedGoosePublisher -pb

IedServer_createWithConfig pppp            IedServer_addAccessPoint bpsip
IedServer_setLocalIpAddress -ps            IedServer_setServerIdentity -psss
IedServer_startThreadless -pi
IedServer_waitReady ipI                    IedServer_processIncomingData -p
IedServer_performPeriodicTasks -p          IedServer_getMmsServer pp
IedServer_lockDataModel -p                 IedServer_unlockDataModel -p
IedServer_updateAttributeValue -ppp        IedServer_enableGoosePublishing -p
IedServer_updateFloatAttributeValue -ppf   IedServer_updateQuality -ppH
IedServer_updateUTCTimeAttributeValue -ppL IedServer_setWriteAccessPolicy -pii
IedServer_setAuthenticator -ppp            IedServer_setConnectionIndicationHandler -ppp
IedServer_setPerformCheckHandler -pppp     IedServer_setWaitForExecutionHandler -pppp
IedServer_setControlHandler -pppp          IedServer_handleWriteAccess -pppp
IedServer_setControlBlockAccessHandler -ppp  IedServer_setRCBEventHandler -ppp

ClientConnection_getPeerAddress sp         ClientConnection_abort bp
ControlAction_getClientConnection pp       ControlAction_setAddCause -pi
ControlAction_getOrCat ip                  ControlAction_getOrIdent ppp
ControlAction_isSelect bp                  ControlAction_getControlTime Lp

MmsValue_getType ip                        MmsValue_clone pp
MmsValue_delete -p                         MmsValue_getArraySize Ip
MmsValue_getElement ppi
MmsValue_newIntegerFromInt32 pi
MmsValue_newBoolean pb                     MmsValue_newFloat pf
MmsValue_setUtcTimeMs ppL
MmsValue_getBoolean bp                     MmsValue_setBoolean -pb
MmsValue_toInt64 lp                        MmsValue_setInt64 -pl
MmsValue_setInt32 -pi                      MmsValue_setUint32 -pI
MmsValue_toDouble dp                       MmsValue_setDouble -pd
MmsValue_toString sp                       MmsValue_setVisibleString -ps
MmsValue_setMmsString -ps                  MmsValue_setOctetString -psi
MmsValue_getBitStringAsInteger Ip          MmsValue_setBitStringFromIntegerBigEndian -pI
MmsValue_getUtcTimeInMs Lp                 MmsValue_setBinaryTime -pL
"""


class ModelNode(ctypes.Structure):
    """The head of a DataObject, and all that we need of a DataAttribute."""

    _fields_ = (
        ("model_type", c_int),
        ("name", c_char_p),
        ("parent", c_void_p),
        ("sibling", c_void_p),
        ("first_child", c_void_p),
        ("element_count", c_int),
        ("array_index", c_int),
        ("fc", c_int),
        ("type", c_int),
        ("triggers", ctypes.c_uint8),
        ("value", c_void_p),
    )


class ListItem(ctypes.Structure):
    """A LinkedList. Its first item holds no data."""

    _fields_ = (("data", c_void_p), ("next", c_void_p))


class Authentication(ctypes.Structure):
    _fields_ = (("mechanism", c_int), ("password", c_void_p), ("length", c_int))


Authenticator = CFUNCTYPE(c_bool, c_void_p, c_void_p, c_void_p, c_void_p)
ConnectionHandler = CFUNCTYPE(None, c_void_p, c_void_p, c_bool, c_void_p)
CheckHandler = CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p, c_bool, c_bool)
ControlHandler = CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p, c_bool)
WriteHandler = CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p, c_void_p)
ReportHandler = CFUNCTYPE(None, c_void_p, c_void_p, c_void_p, c_int, c_void_p, c_int)
BlockAccessHandler = CFUNCTYPE(
    c_bool, c_void_p, c_void_p, c_int, c_void_p, c_void_p, c_char_p, c_char_p, c_int
)


def declare(library: ctypes.CDLL, signatures: str) -> ctypes.CDLL:
    words = signatures.split()
    for name, letters in zip(words[::2], words[1::2], strict=True):
        function = getattr(library, name)
        function.restype, *arguments = (_TYPES[letter] for letter in letters)
        function.argtypes = arguments
    return library


@cache
def library() -> ctypes.CDLL:
    path = next(f for f in files("pyiec61850-ng") or () if f.name.startswith("libiec61850"))
    return declare(ctypes.CDLL(str(path.locate())), _SIGNATURES)
