"""The part that each data object plays, by logical node class and object name."""

from models.binding import Input, Output
from models.child import SHOWN_AS
from models.ied import LogicalNode

_W = (Input.W, Output.W_SET)
_VAR = (Input.VAR, Output.VAR_SET)
_LIMIT = (Input.W_LIMIT, Output.W_LIMIT)
_POWER = {"WSpt": _W, "WSptPct": _W, "WRel": (Input.RELEASE_W, None)}
_RESOURCE = {"DEROpStCtl": (Input.OPERATING_STATE, None)}

# What an object commands, and what it reads back.
CONTROLS: dict[str, dict[str, tuple[Input, Output | None]]] = {
    "DRCC": {
        "WSet": _W,
        "OutWSet": _W,
        "OutVarSet": _VAR,
        "DERStr": (Input.START, Output.STARTED),
        "DERStop": (Input.STOP, Output.STOPPED),
        "WRel": (Input.RELEASE_W, None),
        "VarRel": (Input.RELEASE_VAR, None),
    },
    "DWGC": {**_POWER},
    "DAGC": {**_POWER},
    "DWMX": {"WMaxSpt": _LIMIT, "WMaxSptPct": _LIMIT, "WMaxRel": (Input.RELEASE_W_LIMIT, None)},
    "DVAR": {"VArTgtSpt": _VAR, "VArTgtSptPct": _VAR, "VarRel": (Input.RELEASE_VAR, None)},
    "DGEN": {**_RESOURCE},
    "DSTO": {**_RESOURCE},
    "DLOD": {**_RESOURCE},
    "DCCT": {"PrcSet": (Input.PRICE, Output.MARKET_PRICE), "PrcRel": (Input.RELEASE_PRICE, None)},
}

OUTPUTS: dict[str, dict[str, Output]] = {
    "MMXU": {"TotW": Output.TOTAL_W, "TotVAr": Output.TOTAL_VAR},
    "DRCS": {
        "ModOnConn": Output.RUNNING,
        "ModStop": Output.STOPPED,
        "WSrc": Output.W_SOURCE,
        "VarSrc": Output.VAR_SOURCE,
        "WAvlMin": Output.W_LOW,
        "WAvlMax": Output.W_HIGH,
        "VarAvlMin": Output.VAR_LOW,
        "VarAvlMax": Output.VAR_HIGH,
        "WShort": Output.W_SHORTFALL,
        "VarShort": Output.VAR_SHORTFALL,
        "WhAvl": Output.STORED_WH,
        "SocPct": Output.SOC,
        "NumDER": Output.MEMBERS,
        "NumOnl": Output.MEMBERS_ONLINE,
        "VbBaseW": Output.VB_BASELINE,
        "VbMinW": Output.VB_W_LOW,
        "VbMaxW": Output.VB_W_HIGH,
        "VbMinWh": Output.VB_WH_LOW,
        "VbMaxWh": Output.VB_WH_HIGH,
        "VbWh": Output.VB_WH,
        "VbLeak": Output.VB_DISSIPATION,
        "VbSocPct": Output.VB_SOC,
        "TrfLodPct": Output.LOADING,
    },
    "DRCC": {"WRel": Output.W_RELEASED, "VarRel": Output.VAR_RELEASED},
    "DCCT": {"LocPrc": Output.LOCAL_PRICE},
    "DRCT": {
        "MinWLim": Output.RATED_W_LOW,
        "MaxWLim": Output.RATED_W_HIGH,
        "MinVarLim": Output.RATED_VAR_LOW,
        "MaxVarLim": Output.RATED_VAR_HIGH,
    },
    "DGEN": {"DEROpSt": Output.OPERATING_STATE},
    "DSTO": {"DEROpSt": Output.OPERATING_STATE},
    "DLOD": {"DEROpSt": Output.OPERATING_STATE},
}

# The intAddr of an ExtRef in a member's logical device.
MEASURES = {
    name: measure
    for name, output in (OUTPUTS["MMXU"] | OUTPUTS["DRCS"]).items()
    for measure, shown in SHOWN_AS.items()
    if shown is output
}


def is_group_node(node: LogicalNode) -> bool:
    """Whether a group can be commanded through this node."""
    return node.ln_class in CONTROLS and node.ln_class != "DCCT"
