"""The feeder layer: Almassalkhi et al., section 5. Needs the extra `feeder`."""

from algorithms.feeder._planner import Equipment, FeederPlanner
from algorithms.feeder._reduction import Reduction

__all__ = ["Equipment", "FeederPlanner", "Reduction"]
