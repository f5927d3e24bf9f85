"""Which switched devices to have on."""

from algorithms.switching._backtracking import backtrack
from algorithms.switching._choice import Choice
from algorithms.switching._exact import exact
from algorithms.switching._queues import by_priority, queue

__all__ = ["Choice", "backtrack", "by_priority", "exact", "queue"]
