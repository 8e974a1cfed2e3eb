"""The default policy: repair outwards from what changed, and go global when it is due."""

from __future__ import annotations

import numpy as np

from edgeglad.placement.kernels import editing
from edgeglad.placement.kernels.moves import EVERYWHERE
from edgeglad.placement.search import Search
from edgeglad.placement.solvers.auto import auto as solve_auto
from edgeglad.placement.solvers.cuts import expansions
from edgeglad.placement.tracking.batch import Applied
from edgeglad.placement.tracking.policy import Memory, Options
from edgeglad.placement.tracking.restricted import repair_restricted
from edgeglad.placement.tracking.state import State

HUB_LINKS = 4  # a vertex with more links seldom follows one neighbour
WORK_PER_CHANGE = 50.0  # arcs that global moves may read, for each link or vertex changed
LARGE_CHANGE = 0.25  # of the vertices and links: solving anew is then quicker


def auto(state: State, applied: Applied, options: Options, memory: Memory, search: Search) -> str:
    memory.changes += applied.size
    whole = state.graph.count + state.link_count
    upheaval = applied.servers_changed or applied.size > LARGE_CHANGE * whole
    if state.restricted or state.forbids_pairs:
        return repair_restricted(state, applied, memory, search, upheaval or memory.waiting)
    if upheaval or memory.waiting:
        search.initial = state.assignment
        state.adopt(solve_auto(state.problem(as_searched=True), search))
        return "global"
    _repair_nearby(state)
    return "global" if _expand_where_due(state, applied, memory) else "local"


def _repair_nearby(state: State) -> None:
    """Expand every server from the changes, and then from whatever those moves changed."""
    cuts = state.cuts
    editing.mark_neighbours(cuts.adjacency, cuts.layout, HUB_LINKS)
    moves = expansions(np.arange(len(state.prices)))
    cuts.move(moves)


def _expand_where_due(state: State, applied: Applied, memory: Memory) -> bool:
    """Spend the work that changes have earned on full expansions, the most promising first.

    Only these find a large group that gains by moving together. Since changes pay for them,
    work stays in proportion to the changes over time.
    """
    servers, cuts = len(state.prices), state.cuts
    if len(memory.promise) != servers:
        memory.last_tried, memory.promise = [0.0] * servers, [0.0] * servers
    # The first expansion is due once it could read the whole graph.
    reserve = state.graph.count + state.link_count
    memory.credit = min(memory.credit + WORK_PER_CHANGE * applied.size, servers * reserve)
    tried = 0
    while memory.credit >= reserve and tried < servers:
        waited = memory.changes - np.array(memory.last_tried)
        promise = np.array(memory.promise)
        target = int((waited * (promise + (promise.mean() or 1.0) / 2)).argmax())
        if not waited[target]:
            break
        cuts.work = 0
        gain = cuts.move(expansions(np.array([target])), np.array([EVERYWHERE]))[0]
        memory.credit -= cuts.work
        memory.promise[target] = float(promise[target] + gain / waited[target]) / 2
        memory.last_tried[target] = memory.changes
        tried += 1
    return tried > 0
