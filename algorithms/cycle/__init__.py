"""The cycle's pure decision: `decide`, and then `report` for what it found."""

from algorithms.cycle._decide import Decision, decide
from algorithms.cycle._explain import explain
from algorithms.cycle._memory import Memory, keepsake, regrouped, restored, switched_off
from algorithms.cycle._observation import Snapshot
from algorithms.cycle._report import report

__all__ = [
    "Decision",
    "Memory",
    "Snapshot",
    "decide",
    "explain",
    "keepsake",
    "regrouped",
    "report",
    "restored",
    "switched_off",
]
