"""How kernels are compiled and cached, and how a caller learns that it is happening."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it would break the lower bound and the handling of inf. Without the runtime
# (`_nrt`) there is no reference counting on the arrays, which dominates short functions.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_SOURCE_STAMP = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk.

    numba caches beside the source, or in the user's cache folder where that is read-only.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    # RuntimeError: no folder is writable, so each process compiles anew.
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
        # numba watches the function's own file only, but kernels call across files.
        compiled._cache._cache_file._source_stamp = _SOURCE_STAMP
    return compiled


def step(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function)


def inlined(function: Function) -> Function:
    """Compile a step into its callers, where passing the arrays would cost more than the work."""
    return numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function)


class _Watcher(event.Listener):
    def __init__(self, started: Callable[[], None], ended: Callable[[float], None]) -> None:
        self.started, self.ended = started, ended
        self.since: list[float] = []

    def on_start(self, _: object) -> None:
        if not self.since:
            self.started()
        self.since.append(time.perf_counter())

    def on_end(self, _: object) -> None:
        began = self.since.pop() if self.since else time.perf_counter()
        if not self.since:
            self.ended(time.perf_counter() - began)


@contextmanager
def watching_compiler(
    started: Callable[[], None], ended: Callable[[float], None]
) -> Iterator[None]:
    """Call `started()` and `ended(seconds)` around each compilation, but not for cache hits."""
    with event.install_listener("numba:compile", _Watcher(started, ended)):
        yield
