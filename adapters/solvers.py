"""Whether the optimisers' libraries are installed, found out without importing them."""

from importlib.util import find_spec

from models.faults import Fault, InputError

__all__ = ["require_feeder_extra"]

_MODULES = ("scipy", "cvxpy", "clarabel", "highspy", "opendssdirect")


def require_feeder_extra(file: str = "") -> None:
    missing = [name for name in _MODULES if find_spec(name) is None]
    if missing:
        cause = f"the feeder and market layers need the extra `feeder` ({missing[0]} is missing)"
        raise InputError(Fault(cause, "run `pip install 'der-gateway[feeder]'`", file))
