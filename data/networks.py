"""`as_network`: one door for every form in which servers arrive."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from edgeglad.data.files import read_json
from edgeglad.data.graph import Graph
from edgeglad.data.servers import Server, ServerNetwork
from edgeglad.data.sites import choose_sites


def as_network(
    servers: Any, graph: Graph | None = None, *, seed: int = 0, **options: Any
) -> ServerNetwork:
    """Make a `ServerNetwork` from a count, a path or a list of servers."""
    geographic = graph is not None and graph.geographic
    if isinstance(servers, ServerNetwork):
        return servers
    if isinstance(servers, int):
        sites: Any = [None] * servers
        if graph is not None and graph.positions is not None:
            sites = choose_sites(graph.positions, servers, geographic, seed)
        servers = [Server(f"s{index}", site) for index, site in enumerate(sites)]
    elif isinstance(servers, str | Path):
        if str(servers).endswith(".json"):
            return ServerNetwork.from_dict(read_json(servers, "servers", 1))
        import pandas as pd

        folder, rows = Path(servers).parent, pd.read_csv(servers, dtype={"name": str})
        geographic, servers = "lat" in rows, []
        for row in rows.dropna(axis=1, how="all").to_dict("records"):
            position = [row.pop(key) for key in ("lat", "lon", "x", "y") if key in row]
            if "profile" in row:
                row["profile"] = folder / row["profile"]
            servers.append(Server(position=tuple(position) or None, **row))
    return ServerNetwork(tuple(servers), geographic)
