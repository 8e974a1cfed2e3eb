"""The `edgeglad` command: arguments in, text out."""

from edgeglad.cli.app import main

__all__ = ["main"]
