"""The flags that say where a graph and its servers are, shared by every command that reads them."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from edgeglad.data import InputError, as_graph

Command = Callable[..., Any]
_SUPPLIED = ("load_graph", "servers", "network_options")


def flag(name: str, kind: Any, metavar: str | None, text: str, off: str = "") -> inspect.Parameter:
    spelling = "--" + name.replace("_", "-") + (f"/--{off}" if off else "")
    option = typer.Option(spelling, metavar=metavar, help=text, show_default=False)
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _column(name: str, what: str) -> inspect.Parameter:
    return flag(f"{name}_column", str, "COLUMN", f"The column of {what}.")


_GRAPH_FLAGS = (
    flag("links", Path, "FILE", "The graph: a link list, a matrix or a graph file."),
    flag("vertices", Path, "FILE", "Ids with positions, features or labels."),
    flag(
        "links_format",
        str,
        "NAME",
        "list, matrix, metis, mtx, graphml, gml, json, npz, npy, mat or openflights, "
        "where the file's name and content do not tell.",
    ),
    _column("source", "each link's first end: its name, or its number from 0"),
    _column("target", "each link's second end"),
    _column("weight", "link weights; 'none' ignores a file's weights"),
    _column("id", "vertex ids"),
    _column("lat", "latitudes"),
    _column("lon", "longitudes"),
    _column("x", "x positions"),
    _column("y", "y positions"),
    _column("label", "vertex classes"),
    flag("feature_columns", str, "A,B,...", "The columns of vertex features; * is a wildcard."),
    flag("header", bool, None, "Whether the link list has a header.", off="no-header"),
    flag("vertices_header", bool, None, "Whether the vertices have one.", off="no-vertices-header"),
    flag("delimiter", str, "CHAR", "What separates columns: a character, 'tab' or 'space'."),
    flag("decimal", str, "CHAR", "The decimal mark: '.' or ','."),
    flag("encoding", str, "NAME", "The encoding of text that is not Unicode, such as cp1251."),
    flag("sheet", str, "NAME", "The sheet of an xlsx file that holds the links."),
    flag("vertices_sheet", str, "NAME", "The sheet that holds the vertices."),
    flag("geographic", bool, None, "Take x and y as longitude and latitude."),
    flag("relation", str, "NAME", "The matrix of a .mat or .npz file that holds the links."),
    flag("drop_unknown", bool, None, "Drop links to ids that the vertices lack."),
    flag("drop_isolated", bool, None, "Drop vertices that have no link."),
)

_NETWORK_FLAGS = (
    flag("servers", str, "N|FILE", "How many servers to site by k-means, or a servers file."),
    flag(
        "network",
        list[Path],
        "FILE",
        "A topology, or latency or bandwidth between the servers. May be repeated.",
    ),
    flag("latency", Path, "FILE", "Latency between servers, where no header says so."),
    flag("latency_unit", str, "UNIT", "s, ms or us, where the header does not say."),
    flag("round_trip", bool, None, "Whether the times are round trips.", off="one-way"),
    flag("bandwidth", Path, "FILE", "Bandwidth between servers, where no header says so."),
    flag("bandwidth_unit", str, "UNIT", "Such as Mbit/s or MB/s, where the header does not say."),
    _column("server_name", "server names"),
    _column("server_lat", "the servers' latitudes"),
    _column("server_lon", "the servers' longitudes"),
    flag("servers_encoding", str, "NAME", "The encoding of the servers and network files."),
)


def adding(
    command: Command,
    flags: tuple[inspect.Parameter, ...],
    supplied: tuple[str, ...],
    supply: Callable[[dict[str, Any]], tuple[Any, ...]],
) -> Command:
    """Show typer `flags` in place of the parameters `supplied`, which `supply` makes from them."""
    scope = inspect.unwrap(command).__globals__
    own = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name in supplied:
            continue
        if isinstance(parameter.annotation, str) and parameter.name not in _SUPPLIED:
            # Typer cannot resolve postponed annotations through a replaced signature.
            parameter = parameter.replace(annotation=eval(parameter.annotation, scope))
        own.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
    # The files come first in the help, and the flags that are seldom needed last.
    files = [each for each in flags if each.name in ("links", "vertices", "servers", "network")]
    parameters = [*files, *own, *(each for each in flags if each not in files)]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> Any:
        values = {each.name: arguments.pop(each.name, None) for each in flags}
        given = {name: value for name, value in values.items() if value not in (None, [], ())}
        return command(**arguments, **dict(zip(supplied, supply(given), strict=True)))

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def with_graph(command: Command) -> Command:
    """Add --links, --vertices and their flags.

    The command gets `load_graph`, a function that returns the `Graph`, or None without --links.
    Its `keywords` attribute holds the flags that were given, and `args` the path of the links.
    """

    def supply(given: dict[str, Any]) -> tuple[Any, ...]:
        if "links" in given:
            return (functools.partial(as_graph, given.pop("links"), **given),)
        if given:
            name = "--" + next(iter(given)).replace("_", "-")
            raise InputError(f"{name} describes a graph, but none is given. Add --links FILE.")
        return (None,)

    return adding(command, _GRAPH_FLAGS, ("load_graph",), supply)


def with_network(command: Command) -> Command:
    """Add --servers, --network and their flags.

    The command gets `servers` (a count, a path or None) and `network_options` for `as_network`.
    With --network but no --servers, the first network file also lists the servers.
    """

    def supply(given: dict[str, Any]) -> tuple[Any, ...]:
        text = given.pop("servers", None)
        if text is None:
            files = given.pop("network", [])
            if files[1:]:
                given["network"] = files[1:]
            return (files[0] if files else None), given
        return (int(text) if re.fullmatch(r"[+-]?[0-9]{1,18}", text) else Path(text)), given

    return adding(command, _NETWORK_FLAGS, ("servers", "network_options"), supply)
