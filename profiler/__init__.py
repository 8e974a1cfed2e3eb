"""Measure what GNN inference costs on a machine, and predict it for any shard.

Importing this package does not import torch; measuring does.
"""

from edgeglad.profiler.fit import refit
from edgeglad.profiler.fleet import Fleet, as_fleet
from edgeglad.profiler.linear import LinearCost
from edgeglad.profiler.profile import Profile
from edgeglad.profiler.stated import default_profile, enter_profile

__all__ = [
    "Fleet",
    "LinearCost",
    "Profile",
    "as_fleet",
    "default_profile",
    "enter_profile",
    "refit",
]
