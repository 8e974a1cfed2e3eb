"""Measure what GNN inference costs on a machine, and predict it for any shard.

Importing this package does not import torch; measuring does.
"""

from edgeglad.profiler.fit import refit
from edgeglad.profiler.fleet import Fleet, as_fleet
from edgeglad.profiler.imported import import_timings
from edgeglad.profiler.linear import LinearCost
from edgeglad.profiler.measure import profile_machine
from edgeglad.profiler.paper import paper_fleet
from edgeglad.profiler.process import keep_freed_memory
from edgeglad.profiler.profile import Profile
from edgeglad.profiler.scaling import scale_profile
from edgeglad.profiler.stand_in import measure_stand_in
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
    "import_timings",
    "keep_freed_memory",
    "measure_stand_in",
    "paper_fleet",
    "profile_machine",
    "refit",
    "scale_profile",
    "validate",
]
