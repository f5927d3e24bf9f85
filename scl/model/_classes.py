"""The common data classes of IEC 61850-7-3 that the gateway's own model is made of."""

from dataclasses import replace

from models.binding import ControlModel
from models.ied import Attribute, DataObject, Enumeration, Scalar, Trigger


def enumeration(name: str, first: int, *literals: str) -> Enumeration:
    return Enumeration(name, tuple(enumerate(literals, first)))


MODE = enumeration("BehaviourModeKind", 1, "on", "blocked", "test", "test/blocked", "off")
HEALTH = enumeration("HealthKind", 1, "Ok", "Warning", "Alarm")
_CONTROL_MODEL = enumeration(
    "CtlModelKind",
    0,
    "status-only",
    "direct-with-normal-security",
    "sbo-with-normal-security",
    "direct-with-enhanced-security",
    "sbo-with-enhanced-security",
)
_ORIGINATOR = enumeration(
    "OriginatorCategoryKind",
    0,
    "not-supported",
    "bay-control",
    "station-control",
    "remote-control",
    "automatic-bay",
    "automatic-station",
    "automatic-remote",
    "maintenance",
    "process",
)
_UNIT = Enumeration(
    "SIUnitKind",
    ((1, ""), (4, "s"), (23, "°C"), (38, "W"), (63, "VAr"), (72, "Wh"), (84, "h"), (85, "min")),
)
_OCCURRENCE = enumeration(
    "OccurrenceKind", 0, "Time", "WeekDay", "WeekOfYear", "DayOfMonth", "DayOfYear"
)
_PERIOD = enumeration("PeriodKind", 0, "Hour", "Day", "Week", "Month", "Year")
_DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"
_WEEKDAY = enumeration("WeekdayKind", 0, "reserved", *_DAYS.split())
_MONTHS = "January February March April May June July August September October November December"
_MONTH = enumeration("MonthKind", 0, "reserved", *_MONTHS.split())
_MULTIPLIER = Enumeration("MultiplierKind", ((0, ""), (3, "k"), (6, "M")))
_UNIT_ORDINALS = {literal: ordinal for ordinal, literal in _UNIT.literals}
_CHANGE = Trigger.DATA_CHANGE


def _leaf(name: str, kind: str | Enumeration, fc: str, value: Scalar | None = None) -> Attribute:
    triggers = _CHANGE if fc in ("ST", "MX", "SP", "CF") else Trigger.NONE
    if isinstance(kind, Enumeration):
        return Attribute(name, "Enum", fc, triggers, value, enumeration=kind)
    return Attribute(name, kind, fc, triggers, value)


def _struct(name: str, *children: Attribute) -> Attribute:
    return Attribute(name, "Struct", children[0].fc, children[0].triggers, children=children)


def _analogue(name: str, fc: str, value: float | None = None) -> Attribute:
    return _struct(name, _leaf("f", "FLOAT32", fc, value))


def _quality_and_time(fc: str) -> tuple[Attribute, Attribute]:
    return Attribute("q", "Quality", fc, Trigger.QUALITY_CHANGE), Attribute("t", "Timestamp", fc)


def _units(unit: str) -> Attribute:
    return _struct(
        "units",
        _leaf("SIUnit", _UNIT, "CF", _UNIT_ORDINALS[unit]),
        _leaf("multiplier", _MULTIPLIER, "CF", 0),
    )


def _services(value: Attribute, model: ControlModel) -> tuple[Attribute, ...]:
    """The attributes that make an object controllable."""
    ctl_model = _leaf("ctlModel", _CONTROL_MODEL, "CF", int(model))
    if model is ControlModel.STATUS_ONLY:
        return (ctl_model,)
    cancel = (
        value,
        _struct("origin", _leaf("orCat", _ORIGINATOR, "CO"), _leaf("orIdent", "Octet64", "CO")),
        _leaf("ctlNum", "INT8U", "CO"),
        _leaf("T", "Timestamp", "CO"),
        _leaf("Test", "BOOLEAN", "CO"),
    )
    operate = _struct("Oper", *cancel, _leaf("Check", "Check", "CO"))
    services = [operate, ctl_model]
    if model in (ControlModel.SBO_NORMAL, ControlModel.SBO_ENHANCED):
        normal = model is ControlModel.SBO_NORMAL
        select = _leaf("SBO", "ObjRef", "CO") if normal else replace(operate, name="SBOw")
        timeout = _leaf("sboTimeout", "INT32U", "CF", 30_000)
        services = [select, operate, _struct("Cancel", *cancel), ctl_model, timeout]
    if model >= ControlModel.DIRECT_ENHANCED:
        services.append(_leaf("operTimeout", "INT32U", "CF", 5000))
    return tuple(services)


def status(name: str, cdc: str, kind: str | Enumeration, value: Scalar | None = None) -> DataObject:
    return DataObject(name, cdc, (_leaf("stVal", kind, "ST", value), *_quality_and_time("ST")))


def sps(name: str) -> DataObject:
    return status(name, "SPS", "BOOLEAN")


def ins(name: str) -> DataObject:
    return status(name, "INS", "INT32")


def ens(name: str, kind: Enumeration) -> DataObject:
    return status(name, "ENS", kind)


def mv(name: str, unit: str) -> DataObject:
    return DataObject(name, "MV", (_analogue("mag", "MX"), *_quality_and_time("MX"), _units(unit)))


def spc(name: str, model: ControlModel) -> DataObject:
    services = _services(_leaf("ctlVal", "BOOLEAN", "CO"), model)
    return DataObject(name, "SPC", (*sps(name).children, *services))


def enc(name: str, kind: Enumeration, model: ControlModel, value: int | None = None) -> DataObject:
    services = _services(_leaf("ctlVal", kind, "CO"), model)
    return DataObject(name, "ENC", (*status(name, "", kind, value).children, *services))


def apc(name: str, unit: str, model: ControlModel) -> DataObject:
    shown = (_analogue("mxVal", "MX"), *_quality_and_time("MX"))
    services = _services(_analogue("ctlVal", "CO"), model)
    return DataObject(name, "APC", (*shown, *services, _units(unit)))


def asg(name: str, unit: str, value: float | None = None) -> DataObject:
    return DataObject(name, "ASG", (_analogue("setMag", "SP", value), _units(unit)))


def ing(name: str, value: int, unit: str | None = None) -> DataObject:
    units = () if unit is None else (_units(unit),)
    return DataObject(name, "ING", (_leaf("setVal", "INT32", "SP", value), *units))


def tsg(name: str) -> DataObject:
    calendar = _struct(
        "setCal",
        _leaf("occ", "INT16U", "SP"),
        _leaf("occType", _OCCURRENCE, "SP"),
        _leaf("occPer", _PERIOD, "SP"),
        _leaf("weekDay", _WEEKDAY, "SP"),
        _leaf("month", _MONTH, "SP"),
        *(_leaf(part, "INT8U", "SP") for part in ("day", "hr", "mn")),
    )
    return DataObject(name, "TSG", (_leaf("setTm", "Timestamp", "SP"), calendar))


def spg(name: str, value: bool) -> DataObject:
    return DataObject(name, "SPG", (_leaf("setVal", "BOOLEAN", "SP", value),))


def org(name: str, target: str) -> DataObject:
    return DataObject(name, "ORG", (_leaf("setSrcRef", "ObjRef", "SP", target),))


def nameplate(name: str, cdc: str, **texts: str) -> DataObject:
    return DataObject(
        name,
        cdc,
        tuple(
            _leaf(key, "VisString255", "EX" if key.endswith("Ns") else "DC", text)
            for key, text in texts.items()
        ),
    )
