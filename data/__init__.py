"""Graphs and server networks: their types, readers, generators and data sets."""

from edgeglad.data.changes import Changes
from edgeglad.data.constraints import read_rules, read_upload_costs
from edgeglad.data.downloads import fetch
from edgeglad.data.errors import InputError
from edgeglad.data.generators import generate
from edgeglad.data.geo import distances
from edgeglad.data.graph import Graph
from edgeglad.data.networks import as_network
from edgeglad.data.paper import build_siot, build_yelp
from edgeglad.data.random_process import random_changes
from edgeglad.data.servers import Server, ServerNetwork
from edgeglad.data.sources import as_graph
from edgeglad.data.timeline import Timeline, read_events

__all__ = [
    "Changes",
    "Graph",
    "InputError",
    "Server",
    "ServerNetwork",
    "Timeline",
    "as_graph",
    "as_network",
    "build_siot",
    "build_yelp",
    "distances",
    "fetch",
    "generate",
    "random_changes",
    "read_events",
    "read_rules",
    "read_upload_costs",
]
