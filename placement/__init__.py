"""The cost model and the solvers. `place` takes graphs and profiles; `solve` takes arrays."""

from edgeglad.placement.errors import InfeasibleError, NoPlacementFoundError
from edgeglad.placement.placement import Placement
from edgeglad.placement.placing import place
from edgeglad.placement.problem import Cost, Limit, Problem
from edgeglad.placement.settings import CostSettings
from edgeglad.placement.solving import Result, solve

__all__ = [
    "Cost",
    "CostSettings",
    "InfeasibleError",
    "Limit",
    "NoPlacementFoundError",
    "Placement",
    "Problem",
    "Result",
    "place",
    "solve",
]
