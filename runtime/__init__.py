"""Run a placement on torch.distributed, and measure a cluster.

Torch is imported only when a name that needs it is used.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from edgeglad.runtime.errors import RunError
from edgeglad.runtime.feedback import update_profiles
from edgeglad.runtime.result import Run, ServerRun

if TYPE_CHECKING:
    from edgeglad.runtime.cluster import measure_cluster
    from edgeglad.runtime.running import run, run_on_host
    from edgeglad.runtime.shards import assignment_tensor, write_shards

__all__ = [
    "Run",
    "RunError",
    "ServerRun",
    "assignment_tensor",
    "measure_cluster",
    "run",
    "run_on_host",
    "update_profiles",
    "write_shards",
]

_MODULE_OF = {
    "assignment_tensor": "shards",
    "measure_cluster": "cluster",
    "run": "running",
    "run_on_host": "running",
    "write_shards": "shards",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
