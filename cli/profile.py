"""`edgeglad profile`: measure this machine, and show a profile."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from edgeglad.cli.output import print_json, print_table, progress_bar, say, warn
from edgeglad.cli.reading import with_graph
from edgeglad.data.errors import InputError

if TYPE_CHECKING:
    from edgeglad.profiler import Profile
    from edgeglad.profiler.forms import Accuracy, Coefficient

Models = Annotated[
    list[str] | None,
    typer.Option("--model", metavar="NAME", help="gcn, gat, sage or all (the default)."),
]
Widths = Annotated[
    str | None,
    typer.Option("--widths", metavar="A,B,...", help="Layer widths, such as 52,16,2."),
]
Threads = Annotated[int | None, typer.Option("--threads", metavar="N", help="CPU threads.")]
Budget = Annotated[
    float, typer.Option("--budget", metavar="SECONDS", help="About how long to measure.")
]
Name = Annotated[str | None, typer.Option("--name", help="What results call this profile.")]
Seed = Annotated[int, typer.Option("--seed", help="Chooses the shards.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def register(app: typer.Typer) -> None:
    app.command("profile")(profile)


@with_graph
def profile(
    load_graph: Callable[[], Any] | None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The profile; a folder for several devices.")
    ],
    model: Models = None,
    device: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="auto (the default), cpu or cuda:N. May be repeated."),
    ] = None,
    threads: Threads = None,
    budget: Budget = 60.0,
    widths: Widths = None,
    energy: Annotated[
        bool | None,
        typer.Option(help="Measure energy. By default yes, if a sensor and the budget allow."),
    ] = None,
    name: Name = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Time GNN layers on this machine and fit alpha, beta and gamma.

    With --links, shards of that graph are timed too, and calibrate the profile.
    """
    from edgeglad.profiler import profile_machine
    from edgeglad.profiler.summary import summarise

    devices = list(dict.fromkeys(device or ["auto"]))
    files = [out / f"{each.replace(':', '')}.json" for each in devices] if devices[1:] else [out]
    for file in files:
        check_writable(file)
    graph = load_graph() if load_graph else None
    if devices[1:]:
        from edgeglad.profiler.devices import open_device

        for each in devices:
            open_device(each)
    summaries = {}
    for each, file in zip(devices, files, strict=True):
        with progress_bar() as progress:
            measured = profile_machine(
                model or "all",
                device=each,
                threads=threads,
                budget_seconds=budget,
                graph=graph,
                widths=parse_widths(widths),
                energy=energy,
                name=name,
                seed=seed,
                progress=progress,
            )
        measured.save(file)
        summaries[each] = summarise(measured)
        if not as_json:
            print_profile(measured)
            say(f"Wrote {file}")
    if as_json:
        print_json(summaries if devices[1:] else summaries[devices[0]])


def parse_widths(text: str | None) -> tuple[int, ...] | None:
    if text is None:
        return None
    try:
        return tuple(int(part) for part in text.replace(",", " ").split())
    except ValueError:
        raise InputError(
            f"--widths is {text!r}. Give whole numbers with commas, such as 52,16,2."
        ) from None


def check_writable(file: Path) -> None:
    """Refuse now what could not be written after a minute of measuring."""
    if file.is_dir():
        raise InputError(f"{file} is a folder; give the name of a file.")
    folder = next(parent for parent in file.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{file}: cannot be written in {folder}. Choose another place.")


def print_profile(profile: Profile, *, terms: bool = False) -> None:
    """The coefficients and their errors; with `terms`, those of the fuller form too."""
    from edgeglad.profiler.summary import operator_shares

    machine = profile.machine
    say(f"{profile.name} ({profile.origin}, {len(profile.samples)} samples)")
    if "threads" in machine:
        say(f"{machine.get('gpu') or machine.get('processor')}, threads: {machine['threads']}")
    for note in profile.notes:
        say(note)
    fits = [
        (model, quantity, fit)
        for model, by_quantity in profile.fits.items()
        for quantity, fit in by_quantity.items()
    ]
    say("\nThe paper's coefficients, with 95% intervals where fitted:")
    print_table(
        ("model", "unit", "alpha", "beta", "gamma"),
        [
            (model, quantity, *map(_coefficient, fit.paper.coefficients.values()))
            for model, quantity, fit in fits
            if fit.paper
        ],
    )
    if any(fit.full.held_out for _, _, fit in fits):
        say("Error on workloads kept out of the fit:")
        print_table(
            ("model", "unit", "mean", "within 10%", "paper's form", "within 10%"),
            [
                (model, quantity, *scores(fit.full.held_out))
                + scores(fit.paper.held_out if fit.paper else None)
                for model, quantity, fit in fits
            ],
        )
    if shares := operator_shares(profile):
        say("Each operator alone, as a share of the whole layer's time:")
        print_table(
            ("model", "aggregation", "product", "activation", "sum"),
            [
                (model, *(f"{share:.0%}" for share in (*each.values(), sum(each.values()))))
                for model, each in shares.items()
            ],
        )
    if terms:
        say("The fuller form:")
        print_table(
            ("model", "term", "value", "unit"),
            [
                (model, term, _coefficient(coefficient), coefficient.unit)
                for model, _, fit in fits
                for term, coefficient in fit.full.coefficients.items()
                if coefficient.value
            ],
        )
    if "idle_watts" in machine:
        say(f"Energy: {machine.get('energy_sensor')}, above {machine['idle_watts']} W when idle.")
    if "no_energy" in machine:
        say(f"Energy was not measured: {machine['no_energy']}.")
    for warning in profile.warnings:
        warn(warning)


def scores(accuracy: Accuracy | None) -> tuple[str, str]:
    if accuracy is None:
        return "-", "-"
    return f"{accuracy.mean_error:.1%}", f"{accuracy.within_10_percent:.0%}"


def _coefficient(coefficient: Coefficient) -> str:
    if coefficient.interval is None:
        return f"{coefficient.value:.3g}"
    low, high = coefficient.interval
    return f"{coefficient.value:.3g} ({low:.2g} to {high:.2g})"
