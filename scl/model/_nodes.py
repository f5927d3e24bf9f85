"""The logical nodes of the gateway's own model."""

from models.binding import ControlModel
from models.ied import DataObject, Enumeration, LogicalNode
from models.orders import Source
from scl.model import _classes as cdc

_SOURCE = cdc.enumeration("SourceKind", 0, "none", *(source.name.lower() for source in Source))
_STATE_CONTROL = Enumeration(
    "DERStateTransitionKind", ((1, "start"), (2, "connect"), (3, "disconnect"), (9, "stop"))
)
_STATE = Enumeration("DERStateKind", ((3, "disconnected and available"), (6, "running")))
_SCHEDULE_STATE = cdc.enumeration(
    "ScheduleStateKind", 1, "Not ready", "Start Time required", "Ready", "Running"
)
_SCHEDULE_ERROR = Enumeration(
    "ScheduleEnablingErrorKind",
    (
        (1, "None"),
        (2, "Missing valid NumEntr"),
        (3, "Missing valid SchdIntv"),
        (4, "Missing valid schedule values"),
        (6, "Missing valid StrTm"),
    ),
)


def node(ln_class: str, *objects: DataObject, inst: str = "1", prefix: str = "") -> LogicalNode:
    return LogicalNode(ln_class, inst, prefix, (cdc.ens("Beh", cdc.MODE), *objects))


def lln0(model: ControlModel, *objects: DataObject) -> LogicalNode:
    plate = cdc.nameplate(
        "NamPlt", "LPL", vendor="der-gateway", configRev="1", ldNs="IEC 61850-7-4:2007B"
    )
    mode = cdc.enc("Mod", cdc.MODE, model, 1)
    return node("LLN0", mode, cdc.ens("Health", cdc.HEALTH), plate, *objects, inst="")


def physical_device() -> LogicalNode:
    plate = cdc.nameplate("PhyNam", "DPL", vendor="der-gateway")
    proxy = cdc.status("Proxy", "SPS", "BOOLEAN", False)
    return LogicalNode("LPHD", "1", "", (plate, cdc.ens("PhyHealth", cdc.HEALTH), proxy))


def measurements() -> LogicalNode:
    return node("MMXU", cdc.mv("TotW", "W"), cdc.mv("TotVAr", "VAr"))


def group_control(model: ControlModel) -> LogicalNode:
    return node(
        "DRCC",
        cdc.enc("Mod", cdc.MODE, model, 1),
        cdc.ens("Health", cdc.HEALTH),
        cdc.apc("WSet", "W", model),
        cdc.apc("OutWSet", "W", model),
        cdc.apc("OutVarSet", "VAr", model),
        *(cdc.spc(name, model) for name in ("DERStr", "DERStop", "WRel", "VarRel")),
    )


def edition_2_controls(model: ControlModel, resource_class: str) -> list[LogicalNode]:
    def function(ln_class: str, name: str, unit: str, release: str) -> LogicalNode:
        return node(
            ln_class,
            cdc.enc("Mod", cdc.MODE, model, 1),
            cdc.apc(name, unit, model),
            cdc.apc(f"{name}Pct", "", model),
            cdc.spc(release, model),
        )

    return [
        function("DWGC", "WSpt", "W", "WRel"),
        function("DWMX", "WMaxSpt", "W", "WMaxRel"),
        function("DVAR", "VArTgtSpt", "VAr", "VarRel"),
        node(
            resource_class,
            cdc.enc("DEROpStCtl", _STATE_CONTROL, model),
            cdc.ens("DEROpSt", _STATE),
        ),
    ]


def group_status() -> LogicalNode:
    return node(
        "DRCS",
        cdc.sps("ModOnConn"),
        cdc.sps("ModStop"),
        cdc.ens("WSrc", _SOURCE),
        cdc.ens("VarSrc", _SOURCE),
        *(cdc.mv(name, "W") for name in ("WAvlMin", "WAvlMax", "WShort")),
        *(cdc.mv(name, "VAr") for name in ("VarAvlMin", "VarAvlMax", "VarShort")),
        cdc.mv("WhAvl", "Wh"),
        cdc.ins("NumDER"),
        cdc.ins("NumOnl"),
        *(cdc.mv(name, "W") for name in ("VbBaseW", "VbMinW", "VbMaxW")),
        *(cdc.mv(name, "Wh") for name in ("VbMinWh", "VbMaxWh", "VbWh")),
        *(cdc.mv(name, "") for name in ("VbLeak", "VbSocPct", "TrfLodPct")),
    )


def prices(model: ControlModel) -> LogicalNode:
    return node(
        "DCCT", cdc.apc("PrcSet", "", model), cdc.spc("PrcRel", model), cdc.mv("LocPrc", "")
    )


def group_ratings() -> LogicalNode:
    return node(
        "DRCT",
        *(cdc.asg(name, "W") for name in ("MinWLim", "MaxWLim")),
        *(cdc.asg(name, "VAr") for name in ("MinVarLim", "MaxVarLim")),
    )


def authority(model: ControlModel) -> tuple[DataObject, ...]:
    """Who may command: the objects of a group's LLN0."""
    return cdc.sps("Loc"), cdc.spc("LocSta", model)


def schedule(prefix: str, inst: int, unit: str, entries: int, model: ControlModel) -> LogicalNode:
    return node(
        "FSCH",
        cdc.ens("SchdSt", _SCHEDULE_STATE),
        cdc.ins("SchdEntr"),
        cdc.mv("ValMV", unit),
        cdc.status("ActStrTm", "TCS", "Timestamp"),
        cdc.status("NxtStrTm", "TCS", "Timestamp"),
        cdc.ens("SchdEnaErr", _SCHEDULE_ERROR),
        cdc.spc("EnaReq", model),
        cdc.spc("DsaReq", model),
        cdc.ing("SchdPrio", inst),
        cdc.ing("NumEntr", 0),
        cdc.ing("SchdIntv", 3600, "s"),
        *(cdc.asg(f"ValASG{number}", unit) for number in range(1, entries + 1)),
        cdc.tsg("StrTm1"),
        cdc.spg("SchdReuse", False),
        inst=str(inst),
        prefix=prefix,
    )


def schedule_controller(prefix: str, unit: str, entity: str, schedules: list[str]) -> LogicalNode:
    return node(
        "FSCC",
        cdc.status("ActSchdRef", "ORS", "ObjRef"),
        cdc.mv("ValMV", unit),
        cdc.org("CtlEnt", entity),
        *(cdc.org(f"Schd{number}", name) for number, name in enumerate(schedules, 1)),
        prefix=prefix,
    )


def member_control(*, releases: bool = False) -> LogicalNode:
    """Shows a device's command. Nobody can operate it: the group's split owns it."""
    shown = ControlModel.STATUS_ONLY
    return node(
        "DRCC",
        cdc.apc("WSet", "W", shown),
        cdc.apc("OutVarSet", "VAr", shown),
        cdc.spc("DERStr", shown),
        cdc.spc("DERStop", shown),
        *(cdc.spc(name, shown) for name in ("WRel", "VarRel") if releases),
    )


def member_status(storage: bool) -> LogicalNode:
    return node("DRCS", cdc.sps("ModOnConn"), *([cdc.mv("SocPct", "")] if storage else []))


def goose_supervision(control_block: str, inst: int) -> LogicalNode:
    return node(
        "LGOS",
        *(cdc.sps(name) for name in ("St", "NdsCom", "SimSt")),
        *(cdc.ins(name) for name in ("LastStNum", "ConfRevNum", "RxConfRevNum")),
        cdc.org("GoCBRef", control_block),
        inst=str(inst),
    )
