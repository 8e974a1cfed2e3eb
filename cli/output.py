"""Text, tables, JSON and progress bars. Users' text is never read as markup."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskID, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars
from rich.table import Table
from rich.text import Text

from edgeglad.data.progress import Progress


def say(text: str = "") -> None:
    print(text)


def warn(text: str) -> None:
    Console(stderr=True).print(Text(f"warning: {text}", style="yellow"), soft_wrap=True)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table whose first column is left-aligned and whose others are right-aligned."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column, title in enumerate(header):
        table.add_column(Text(title), justify="right" if column else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(table)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a callback that draws a bar on standard error, or names each stage in a log."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    live = console.is_terminal or console.is_jupyter
    tasks: dict[str, TaskID] = {}
    with Bars(
        *columns, console=console, transient=True, disable=not live, auto_refresh=False
    ) as bars:

        def report(stage: str, done: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=1.0)
                if not live:
                    console.print(Text(f"{stage}..."), soft_wrap=True)
            # Drawn here and not by a thread, which would disturb the profiler's timings.
            bars.update(tasks[stage], completed=done, refresh=True)

        yield report
