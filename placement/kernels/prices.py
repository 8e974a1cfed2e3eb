"""Facts about a matrix of traffic prices."""

from __future__ import annotations

import numpy as np

from edgeglad.placement.kernels.compiling import kernel


@kernel
def is_metric(price: np.ndarray) -> bool:
    """Whether no detour is cheaper than the direct way, rounding apart."""
    for first in range(len(price)):
        for via in range(len(price)):
            shortcuts = 0
            for last in range(len(price)):
                shortcuts += (price[first, via] + price[via, last]) * 1.000001 < price[first, last]
            if shortcuts:
                return False
    return True
