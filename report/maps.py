"""The map of clients, servers and the traffic between them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from edgeglad.data.geo import distances
from edgeglad.data.links import counted
from edgeglad.placement import Placement
from edgeglad.profiler import Fleet
from edgeglad.report.drawing import COLOURS, INK, finish, label, legend, point_style

MOST_CLIENTS = 60_000
MOST_TRAFFIC_LINES = 80
MOST_NAMES = 20
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def draw_placement(placement: Placement, ax: Axes) -> None:
    graph, network, assignment = placement.graph, placement.fleet.network, placement.assignment
    owned = placement.predicted("vertices")
    title = f"{counted(graph.vertex_count, 'client')} on {counted(len(network), 'server')}"
    geographic = network.geographic if graph.positions is None else graph.geographic
    positions = [each for each in (graph.positions, network.positions) if each is not None]
    planar = _lay_out(ax, title, positions, geographic)
    if network.positions is not None:
        sites = planar[-1]
    elif graph.positions is not None:
        sums = [np.bincount(assignment, axis, len(network)) for axis in planar[0].T]
        sites = np.column_stack(sums) / np.where(owned > 0, owned, np.nan)[:, None]
        ax.set_xlabel(f"{ax.get_xlabel()}; servers drawn amid their clients")
    else:
        sites = _sketched(len(network))
    if graph.positions is not None:
        clients = planar[0]
    else:
        clients = _gathered(sites, assignment, owned)
        if positions:
            ax.set_xlabel(f"{ax.get_xlabel()}; clients drawn around their servers")

    colours = _colours_apart(sites, owned)
    shown = np.random.default_rng(0).permutation(len(clients))[:MOST_CLIENTS]
    area = float(np.clip(900 / len(shown) ** 0.62, 1.0, 24))
    x, y = clients[shown].T
    ax.scatter(x, y, s=area, c=colours[assignment[shown]], lw=0, alpha=0.75, rasterized=True)
    sample = "" if len(shown) == len(clients) else f" ({len(shown):,} drawn)"
    keys = [_key(f"client{sample}, in its server's colour", marker=".", color=COLOURS[0])]

    largest = 130 if len(network) <= MOST_NAMES else 36
    sizes = largest * (0.2 + 0.8 * owned / owned.max())
    colours[owned == 0] = 1.0
    x, y = sites.T
    ax.scatter(x, y, s=sizes, c=colours, marker="s", edgecolors=INK, lw=0.7, zorder=3)
    keys.append(_key("server, sized by its vertices", marker="s", color=INK, mfc="white"))
    keys += _draw_traffic(ax, sites, placement.halo_rows * placement.model.row_bytes)
    _name_sites(ax, sites, network.names, np.argsort(-owned, kind="stable"))
    legend(ax, 1, handles=keys, labelspacing=0.2)


def draw_fleet(fleet: Fleet, ax: Axes) -> None:
    network = fleet.network
    positions = [] if network.positions is None else [network.positions]
    planar = _lay_out(ax, counted(len(fleet), "server"), positions, network.geographic)
    sites = planar[0] if planar else _sketched(len(fleet))
    serving = np.array([server.in_service for server in network.servers])
    kinds = np.array([f"{label(each.name, 30)} ({each.origin})" for each in fleet.profiles])
    if len(set(kinds)) > len(COLOURS):
        kinds = np.array([f"{each.origin} profile" for each in fleet.profiles])
    keys = []
    for index, kind in enumerate(dict.fromkeys(kinds[serving])):
        x, y = sites[serving & (kinds == kind)].T
        ax.scatter(x, y, s=45, zorder=3, **point_style(index))
        keys.append(_key(f" {kind}", **point_style(index)))
    if not serving.all():
        x, y = sites[~serving].T
        ax.scatter(x, y, s=35, color=INK, marker="x")
        keys.append(_key(" out of service", color=INK, marker="x"))
    _name_sites(ax, sites, network.names, np.arange(len(fleet)))
    legend(ax, 1, handles=keys, labelspacing=0.2)


def _key(text: str, **style: object) -> Line2D:
    return Line2D([], [], label=text, **{"linestyle": "", **style})  # type: ignore[arg-type]


def _lay_out(
    ax: Axes, title: str, positions: list[np.ndarray], geographic: bool
) -> list[np.ndarray]:
    """Set up the axes, and return each array of positions as x and y."""
    ax.margins(0.08)
    ax.set_aspect(1.0, adjustable="datalim")
    if not positions:
        finish(ax, title, "a sketch, as no positions are known", "", grid=None)
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
        return []
    ax.xaxis.set_major_locator(MaxNLocator(5))
    if not geographic:
        finish(ax, title, "x", "y", grid=None)
        return positions
    finish(ax, title, "longitude (°)", "latitude (°)", grid=None)
    latitude, longitude = np.vstack(positions).T
    # The map is cut at longitude 180, unless cutting it at 0 makes it much narrower.
    west = 0 if np.ptp(longitude % 360) < 0.6 * np.ptp((longitude + 180) % 360) else -180
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x - 360 * (x > 180):.7g}"))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:.7g}" if abs(y) <= 90 else ""))
    middle = np.radians((latitude.min() + latitude.max()) / 2)
    ax.set_aspect(1 / max(0.2, np.cos(middle)), adjustable="datalim")
    return [np.column_stack([(each[:, 1] - west) % 360 + west, each[:, 0]]) for each in positions]


def _sketched(count: int) -> np.ndarray:
    """Places for servers that have none: a ring, where no line hides another, if they fit."""
    if count > MOST_NAMES:
        return _spiral(count)
    angle = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.sin(angle), np.cos(angle)])


def _spiral(count: int) -> np.ndarray:
    """[count, 2] points that fill the unit disc evenly."""
    turn = np.arange(count)
    radius, angle = np.sqrt((turn + 0.5) / max(count, 1)), turn * _GOLDEN_ANGLE
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def _gathered(sites: np.ndarray, assignment: np.ndarray, owned: np.ndarray) -> np.ndarray:
    """Clients that have no position, in a disc around their server."""
    reach = 0.35 * (np.ptp(sites, axis=0).max() or 1.0) / np.sqrt(len(sites))
    clients = sites[assignment]
    for server in np.flatnonzero(owned):
        radius = reach * np.sqrt(owned[server] / owned.max())
        clients[assignment == server] += radius * _spiral(int(owned[server]))
    return clients


def _colours_apart(sites: np.ndarray, owned: np.ndarray) -> np.ndarray:
    """[servers, 4]: each server, largest first, takes the colour whose nearest use is farthest."""
    sites = np.nan_to_num(sites)
    nearest = np.full((len(COLOURS), len(sites)), np.inf)
    chosen = np.zeros(len(sites), dtype=int)
    for server in np.argsort(-owned, kind="stable"):
        colour = chosen[server] = nearest[:, server].argmax()
        nearest[colour] = np.minimum(nearest[colour], distances(sites, sites[server], False)[:, 0])
    return to_rgba_array(COLOURS)[chosen]


def _draw_traffic(ax: Axes, sites: np.ndarray, sent: np.ndarray) -> list[Line2D]:
    both_ways = np.triu(sent + sent.T)
    pairs = np.argwhere(both_ways)
    if not len(pairs):
        return []
    heaviest = pairs[np.argsort(both_ways[tuple(pairs.T)])[-MOST_TRAFFIC_LINES:]]
    share = both_ways[tuple(heaviest.T)] / both_ways.max()
    shades = to_rgba_array([INK] * len(share), 0.12 + 0.5 * share)
    lines = LineCollection(list(sites[heaviest]), linewidths=0.3 + 2.7 * share, colors=shades)
    ax.add_collection(lines)
    text = f"traffic, up to {both_ways.max() / 1e3:,.4g} kB a pass"
    if len(heaviest) < len(pairs):
        text += f" (top {len(heaviest)} of {len(pairs):,} pairs)"
    return [_key(text, linestyle="-", linewidth=3, color=INK, alpha=0.6)]


def _name_sites(ax: Axes, sites: np.ndarray, names: Sequence[str], order: np.ndarray) -> None:
    """Name the sites in this order, leaving out those whose names would overlap."""
    ax.autoscale_view()
    ax.apply_aspect()
    # A later layout may shrink the axes, hence the generous sizes of a name below.
    points = ax.transData.transform(sites) * 72 / ax.figure.dpi
    backing = {"boxstyle": "round,pad=0.12", "fc": "white", "alpha": 0.8, "lw": 0}
    named: list[tuple[np.ndarray, float]] = []
    for site in order[np.isfinite(points[order, 0])]:
        text = label(names[site], 14)
        at, half = points[site], 3.2 * len(text) + 2
        if any(abs(at[0] - x) < half + other and abs(at[1] - y) < 15 for (x, y), other in named):
            continue
        ax.annotate(
            text,
            sites[site],
            (0, 9 if len(sites) <= MOST_NAMES else 6),
            textcoords="offset points",
            ha="center",
            fontsize="small",
            color=INK,
            bbox=backing,
            zorder=4,
            in_layout=False,
        )
        named.append((at, half))
        if len(named) == MOST_NAMES:
            break
