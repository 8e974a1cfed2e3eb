"""The default method, which picks its steps by what the problem has."""

from __future__ import annotations

import numpy as np

from edgeglad.placement.problem import Problem
from edgeglad.placement.search import Search
from edgeglad.placement.solvers.expansion import expand


def auto(problem: Problem, search: Search) -> np.ndarray:
    return expand(problem, search)
