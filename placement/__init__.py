"""The cost model and the solvers. `place` takes graphs and profiles; `solve` takes arrays."""

from edgeglad.placement.errors import InfeasibleError, NoPlacementFoundError
from edgeglad.placement.placement import Placement
from edgeglad.placement.placing import place
from edgeglad.placement.problem import Cost, Limit, Problem
from edgeglad.placement.settings import CostSettings
from edgeglad.placement.solving import Result, solve
from edgeglad.placement.tracking.replaying import Replay, replay
from edgeglad.placement.tracking.tracker import Tracker, Update
from edgeglad.placement.tradeoff import TradeOff, trade_off

__all__ = [
    "Cost",
    "CostSettings",
    "InfeasibleError",
    "Limit",
    "NoPlacementFoundError",
    "Placement",
    "Problem",
    "Replay",
    "Result",
    "Tracker",
    "TradeOff",
    "Update",
    "place",
    "replay",
    "solve",
    "trade_off",
]
