"""GLAD-S (Zeng et al., arXiv 2210.17281): minimum cuts between two servers at a time."""

from __future__ import annotations

import numpy as np

from edgeglad.placement.problem import Problem
from edgeglad.placement.search import Search
from edgeglad.placement.solvers.baselines import random
from edgeglad.placement.solvers.cuts import Cuts, swaps

_PAIRS_PER_BATCH = 256


def glad_s(problem: Problem, search: Search) -> np.ndarray:
    """Re-split the least visited pair of servers until more than R pairs in a row gain nothing.

    Going round the pairs in one shuffled order always picks a least visited one, and makes the
    default R, the number of pairs, a proof that no pair can be improved. The trace has one
    point for each pair visited.
    """
    cuts = Cuts.of(
        problem, search, random(problem, search) if search.initial is None else search.initial
    )
    search.record(cuts.cost)
    servers = np.flatnonzero(problem.vertex_cost.min(axis=0) < np.inf)
    pairs = search.rng.permutation(servers[np.transpose(np.triu_indices(len(servers), 1))])
    patience = len(pairs) if search.patience is None else min(search.patience, len(pairs))
    moves = swaps(pairs)
    failures = position = 0
    while len(pairs) and failures <= patience and not search.out_of_time:
        # The rule cannot stop the search sooner than this, so these go in one call.
        count = min(patience + 1 - failures, len(pairs) - position, _PAIRS_PER_BATCH)
        cost, began = cuts.cost, search.seconds
        gains = cuts.move(moves[2 * position : 2 * (position + count)]).reshape(-1, 2).sum(axis=1)
        times = np.linspace(began, search.seconds, count + 1)[1:]
        search.trace.extend(zip(times.tolist(), (cost - gains.cumsum()).tolist(), strict=True))
        successes = np.flatnonzero(gains > search.early_exit * abs(cost))
        failures = count - 1 - int(successes[-1]) if len(successes) else failures + count
        position = (position + count) % len(pairs)
        search.progress("Placing", min(1.0, failures / (patience + 1)))
    return cuts.assignment
