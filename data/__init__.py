"""Graphs and server networks: their types, readers, generators and data sets."""

from edgeglad.data.errors import InputError
from edgeglad.data.generators import generate
from edgeglad.data.geo import distances
from edgeglad.data.graph import Graph
from edgeglad.data.networks import as_network
from edgeglad.data.servers import Server, ServerNetwork
from edgeglad.data.sources import as_graph

__all__ = [
    "Graph",
    "InputError",
    "Server",
    "ServerNetwork",
    "as_graph",
    "as_network",
    "distances",
    "generate",
]
