"""Short ways to describe a group, in kW and kvar."""

from hypothesis import strategies as st

from algorithms.dispatch import dispatch
from models.device import Control, Device, Kind
from models.group import Group, Method

_IN_THOUSANDS = {
    "kvar": "rated_var",
    "kva": "rated_va",
    "min_kw": "min_w",
    "available_kw": "available_w",
    "kwh": "capacity_wh",
    "charge_kw": "charge_w",
}


def device(name, kind, kw=0, control=None, **settings):
    scaled = {
        _IN_THOUSANDS.get(key, key): value * 1e3 if key in _IN_THOUSANDS else value
        for key, value in settings.items()
    }
    return Device(name, Kind(kind), control and Control(control), rated_w=kw * 1e3, **scaled)


def group(*devices, method="auto", **settings):
    return Group("Plant", devices, Method(method), **settings)


def split(of, kw=None, kvar=None):
    """kW, or else kvar, by device."""
    members = dispatch(of, None if kw is None else kw * 1e3, None if kvar is None else kvar * 1e3)
    return {m.name: (m.w if kvar is None else m.var) / 1e3 for m in members}


LOAD_SHEDDING = (
    device("D1", "load", 30),
    device("D2", "load", 40),
    device("D3", "load", 50),
    device("C1", "load", 60, "continuous", min_kw=30),
    device("C2", "load", 70, "continuous", min_kw=35),
)
VAR_SUPPORT = (
    device("D1", "capacitor", kvar=30),
    device("D2", "capacitor", kvar=40),
    device("D3", "capacitor", kvar=50),
    device("C1", "pv", 100, kvar=44),
    device("C2", "statcom", kvar=100),
)


@st.composite
def any_devices(draw, **fixed):
    devices = []
    for index in range(draw(st.integers(1, 8))):
        kind = draw(
            st.sampled_from(
                ["pv", "generator", "storage", "load", "capacitor", "reactor", "statcom"]
            )
        )
        either = kind not in ("storage", "statcom")
        control = draw(st.sampled_from(["continuous", "switched"])) if either else "continuous"
        kw = draw(st.integers(1, 100))
        settings = {
            "kvar": draw(st.integers(1, 60)),
            "weight": draw(st.sampled_from([0, 0.5, 1, 7])),
            "cost": draw(st.sampled_from([0, 1, 1, 3.5])),
            "priority": draw(st.sampled_from([None, 1, 2, 3])),
        }
        if kind in ("pv", "generator", "load"):
            settings["available_kw"] = kw * draw(st.sampled_from([1, 1, 0.37, 0]))
        if kind in ("pv", "storage") and draw(st.booleans()):
            settings["kva"] = kw * draw(st.sampled_from([0.9, 1, 1.2]))
        devices.append(device(f"N{index}", kind, kw, control, **settings, **fixed))
    return devices
