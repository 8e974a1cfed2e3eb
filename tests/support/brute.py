"""The slow, obvious cost of a placement, and small random problems to try it on."""

import importlib.util
import itertools
import math
import sys

import numpy as np

from edgeglad.placement import Limit, Problem

PRICES = ("metric", "asymmetric", "any", "forbidden")


def halo_rows(problem, x):
    """Each (vertex, server that needs its row)."""
    rows = set()
    for u, v in problem.links.tolist():
        if x[u] != x[v]:
            rows |= {(u, x[v]), (v, x[u])}
    return rows


def cost_of(problem, x):
    total = sum(problem.vertex_cost[v, server] for v, server in enumerate(x))
    if problem.traffic == "halo":
        total += sum(problem.traffic_cost[x[v], server] for v, server in halo_rows(problem, x))
    else:
        for (u, v), weight in zip(problem.links.tolist(), problem.link_weight, strict=True):
            total += weight * problem.traffic_cost[x[u], x[v]] if weight else 0
    if problem.server_cost is not None:
        total += sum(problem.server_cost[server] for server in set(x))
    return total + problem.constant_cost


def within_limits(problem, x):
    for limit in problem.limits:
        used = [0.0] * problem.server_count
        for v, server in enumerate(x):
            used[server] += limit.loads[v, server]
        for _, server in halo_rows(problem, x) if limit.halo_load is not None else ():
            used[server] += limit.halo_load[server]
        if any(u > most * (1 + 1e-9) for u, most in zip(used, limit.capacity, strict=True)):
            return False
    return True


def best_among(problem, choices):
    """The least cost when vertex v takes one of `choices[v]`; inf if none is valid."""
    valid = (x for x in itertools.product(*choices) if within_limits(problem, x))
    return min((cost_of(problem, x) for x in valid), default=math.inf)


def optimum(problem):
    return best_among(problem, [range(problem.server_count)] * problem.vertex_count)


def random_prices(rng, servers, kind):
    if kind in ("metric", "asymmetric"):
        sites = rng.random((servers, 2))
        prices = np.linalg.norm(sites[:, None] - sites, axis=2)
        prices += rng.random(servers) * (kind == "asymmetric")
    else:
        prices = rng.random((servers, servers)) ** 3 * 2
        prices[(rng.random(prices.shape) < 0.25) & (kind == "forbidden")] = np.inf
    np.fill_diagonal(prices, 0)
    return prices


def random_problem(
    seed, vertices=6, servers=3, prices="metric", pins=False, limits=False, scale=1.0, **options
):
    """Links have repeats, self loops and zero weights; with `pins`, some servers are forbidden."""
    rng = np.random.default_rng(seed)
    cost = rng.random((vertices, servers)) * 3
    if pins:
        forbidden = rng.random(cost.shape) < rng.choice(
            [0, 0.3, 1], (vertices, 1), p=[0.7, 0.2, 0.1]
        )
        forbidden[np.arange(vertices), rng.integers(servers, size=vertices)] = False
        cost[forbidden] = np.inf
    links = rng.integers(vertices, size=(rng.integers(vertices, 2 * vertices + 1), 2))
    weight = rng.choice([0, 0.5, 1, 2], len(links))
    if limits:
        load = rng.uniform(0.5, 2, (vertices, servers))
        options["capacity"] = np.full(servers, math.ceil(1.25 * vertices / servers))
        options["limits"] = [
            Limit(
                "memory", np.full(servers, 2.0 * vertices / servers), load, np.full(servers, 0.15)
            )
        ][: rng.integers(2)]
    traffic = random_prices(rng, servers, prices)
    return Problem.from_arrays(cost * scale, links, traffic * scale, weight, **options)


def bench_instances(real_data):
    """The module that builds the benchmark problems, which is kept beside the real data."""
    spec = importlib.util.spec_from_file_location(
        "instances", real_data.parent / "bench/instances.py"
    )
    module = sys.modules["instances"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
