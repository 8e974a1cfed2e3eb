"""How well profiles predict shards of graphs that they never saw.

    python benchmarks/accuracy.py --data FOLDER [--keep FOLDER]

FOLDER holds graphs/NAME/links.csv and vertices.csv; without it, generated graphs are used.
With --keep, every timing is stored, and `--keep FOLDER --rescore` fits and scores them again
without measuring, to try other terms. Exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from edgeglad.cli.output import print_table
from edgeglad.data import Graph, as_graph, generate
from edgeglad.profiler import (
    Profile,
    Validation,
    compare_profiles,
    profile_machine,
    refit,
    validate,
)
from edgeglad.profiler.samples import Sample

TARGET_ERROR = {"default": 0.10, "calibrated": 0.06}
TARGET_SECONDS = 90
TARGET_DIFFERENCE = 0.10


def load_graphs(options: argparse.Namespace) -> dict[str, Graph]:
    if options.data is None:
        return {name: generate(name) for name in options.graphs or ("siot", "yelp")}
    folder = options.data / "graphs" if (options.data / "graphs").is_dir() else options.data
    return {
        name: as_graph(folder / name / "links.csv", folder / name / "vertices.csv")
        for name in options.graphs or ("flights", "roads", "friends")
    }


def time_profile_command(file: Path, options: argparse.Namespace) -> float:
    """Seconds that a user waits for `edgeglad profile`, imports and fit included."""
    command = [sys.executable, "-m", "edgeglad.cli", "profile", "--out", str(file)]
    command += ["--budget", str(options.budget)]
    command += ["--threads", str(options.threads)] if options.threads else []
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def measure(folder: Path, options: argparse.Namespace) -> None:
    graphs, runs = load_graphs(options), []
    seconds = [time_profile_command(folder / file, options) for file in ("a.json", "b.json")]

    def record(kind: str, name: str, file: str) -> None:
        result = validate(
            folder / file, graphs[name], shards=options.shards, budget_seconds=options.budget / 3
        )
        runs.append(
            {"kind": kind, "file": file, "reference_seconds": result.reference_seconds}
            | result.to_dict()
            | {"graph": name}
        )

    for name in graphs:
        record("default", name, "b.json")
    for name, graph in graphs.items():
        file = f"calibrated-{name}.json"
        calibrated = profile_machine(
            graph=graph, threads=options.threads, budget_seconds=options.budget
        )
        calibrated.save(folder / file)
        record("calibrated", name, file)
    (folder / "runs.json").write_text(json.dumps({"profile_seconds": seconds, "runs": runs}))


def score(folder: Path) -> bool:
    stored = json.loads((folder / "runs.json").read_text())
    files = {"a.json", "b.json", *(run["file"] for run in stored["runs"])}
    profiles: dict[str, Profile] = {file: refit(folder / file) for file in files}
    rows, met = [], []
    for run in stored["runs"]:
        samples = tuple(
            Sample(
                s["model"], tuple(s["widths"]), s["owned"], s["entries"], s["halo"], s["seconds"]
            )
            for s in run["samples"]
        )
        result = Validation(profiles[run["file"]], run["graph"], samples, run["reference_seconds"])
        for model in result.models:
            ours, paper = result.accuracy(model), result.accuracy(model, "paper")
            met.append(ours.mean_error <= TARGET_ERROR[run["kind"]])
            rows.append(
                (run["kind"], run["graph"], model, f"{ours.mean_error:.1%}")
                + (f"{ours.within_10_percent:.0%}", f"{result.slowdown:.2f}")
                + tuple(
                    f"{result.accuracy(model, f).mean_error:.1%}" for f in ("same_speed", "linear")
                )
                + (f"{paper.mean_error:.1%}", f"{paper.within_10_percent:.0%}", verdict(met[-1]))
            )
    print_table(
        ("profile", "graph", "model", "mean error", "within 10%", "slowdown", "at same speed")
        + ("linear form", "paper's form", "within 10%", "target"),
        rows,
    )
    for model, figures in compare_profiles(profiles["a.json"], profiles["b.json"]).items():
        met.append(figures["mean_difference"] <= TARGET_DIFFERENCE)
        print(
            f"Two profiles of {model} differ by {figures['mean_difference']:.1%} on average, "
            f"{figures['worst_difference']:.1%} at worst: {verdict(met[-1])}"
        )
    met.append(max(stored["profile_seconds"]) < TARGET_SECONDS)
    print(f"The slower profile took {max(stored['profile_seconds']):.0f} s: {verdict(met[-1])}")
    machine = profiles["b.json"].machine
    print(f"{profiles['b.json'].name}; repeated timings differed by {machine['spread']:.1%}")
    return all(met)


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--graphs", nargs="+", metavar="NAME")
    parser.add_argument("--budget", type=float, default=60.0, help="seconds for each profile")
    parser.add_argument("--shards", type=int, default=30)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--rescore", action="store_true")
    options = parser.parse_args()
    if options.rescore and not options.keep:
        parser.error("--rescore needs --keep FOLDER")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        if not options.rescore:
            measure(folder, options)
        sys.exit(0 if score(folder) else 1)


if __name__ == "__main__":
    main()
