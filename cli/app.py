"""The table of commands, and the one place where errors become exit codes."""

from __future__ import annotations

import importlib
import io
import sys

import typer

from edgeglad.data.errors import InputError

# Each module has `register(app)`, and imports what is slow to load inside its commands.
COMMAND_MODULES = (
    "demo",
    "profile",
    "validate",
    "calibrate",
    "place",
    "run",
    "cluster",
    "replay",
    "report",
    "evaluate",
    "fetch",
)


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )

    @app.callback()
    def edgeglad() -> None:
        """Profile graph neural networks on real hardware, and place a graph on edge servers."""

    for name in COMMAND_MODULES:
        importlib.import_module(f"edgeglad.cli.{name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Exits with 2 for bad input, and 130 when interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # or a name that it cannot encode would crash
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(arguments, prog_name="edgeglad")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {where}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
