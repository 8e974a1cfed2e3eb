"""Measure what GNN inference costs on a machine, and predict it for any shard.

Importing this package does not import torch; measuring does.
"""

from edgeglad.profiler.fit import refit
from edgeglad.profiler.fleet import Fleet, as_fleet
from edgeglad.profiler.linear import LinearCost
from edgeglad.profiler.measure import profile_machine
from edgeglad.profiler.process import keep_freed_memory
from edgeglad.profiler.profile import Profile
from edgeglad.profiler.stated import default_profile, enter_profile
from edgeglad.profiler.summary import compare_profiles
from edgeglad.profiler.validation import Validation, validate

__all__ = [
    "Fleet",
    "LinearCost",
    "Profile",
    "Validation",
    "as_fleet",
    "compare_profiles",
    "default_profile",
    "enter_profile",
    "keep_freed_memory",
    "profile_machine",
    "refit",
    "validate",
]
