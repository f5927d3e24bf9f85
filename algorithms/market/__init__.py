"""The grid market layer: Almassalkhi et al., section 4. Needs the extra `feeder`."""

from algorithms.market._network import MeshedNetwork
from algorithms.market._planner import MarketPlanner
from algorithms.market._scenarios import Scenarios, scenarios

__all__ = ["MarketPlanner", "MeshedNetwork", "Scenarios", "scenarios"]
