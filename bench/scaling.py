"""Runs the default method on simulated Manhattan trajectories of growing length."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import median

import numpy as np

from bench.comparison import FAILED, TIMED_OUT
from bench.g2o import Edges, Map, read_edges, read_map, write_edges
from bench.process import Failed, TimedOut, run_measured
from bench.scoring import kept_flags, map_error
from bench.solvers import BUILT_PROGRAMS
from bench.tables import figure, markdown_table, write_csv

RIGHT_MAP = 0.01  # of the reference's radius


@dataclass(frozen=True)
class Size:
    poses: int
    status: str
    seconds: float | None = None
    mebibytes: float | None = None
    false_rejected: int | None = None
    false_kept: int | None = None
    true_kept: int | None = None
    true_rejected: int | None = None
    from_reference: float | None = None  # this and the next two: shares of the radius
    from_truth: float | None = None
    reference_from_truth: float | None = None


def simulate(poses: int, options: argparse.Namespace, folder: Path) -> None:
    model = f"--poses {poses} --dimension {options.dimension} --seed {options.seed}"
    files = "-o graph.g2o --truth truth.g2o --labels labels.json --quiet"
    arguments = f"simulate {model} --outliers {options.outliers} {files}".split()
    subprocess.run([options.executable.resolve(), *arguments], cwd=folder, check=True)


def reference_map(true_edges: Edges, options: argparse.Namespace, folder: Path) -> Map:
    """The best that the data allows: the truth itself lies a drift away from it."""
    graph, solved = folder / "true-edges.g2o", folder / "reference.g2o"
    write_edges(graph, true_edges)
    command = [options.executable, "solve", graph, "--method", "least-squares"]
    run_measured([*command, "-o", solved], options.time_limit)
    return read_map(solved)


def measure(poses: int, options: argparse.Namespace, folder: Path) -> Size:
    simulate(poses, options, folder)
    graph, solved = folder / "graph.g2o", folder / "solved.g2o"
    command = [options.executable, "solve", graph, "-o", solved]
    command += ["--threads", str(options.threads)] if options.threads else []
    runs = [run_measured(command, options.time_limit)]
    while len(runs) < options.repeats and sum(run.seconds for run in runs) < 60:
        runs.append(run_measured(command, options.time_limit))

    edges = read_edges(graph)
    false = np.zeros(len(edges.ends), bool)
    false[json.loads((folder / "labels.json").read_text())["outliers"]] = True
    kept = kept_flags(edges, read_edges(solved))
    estimate, truth = read_map(solved), read_map(folder / "truth.g2o")
    size = Size(
        poses,
        "no reference",
        median(run.seconds for run in runs),
        median(run.mebibytes for run in runs),
        false_rejected=int(np.sum(false & ~kept)),
        false_kept=int(np.sum(false & kept)),
        true_kept=int(np.sum(~false & kept)),
        true_rejected=int(np.sum(~false & ~kept)),
        from_truth=map_error(estimate, truth).share,
    )
    try:
        reference = reference_map(edges[~false], options, folder)
    except (TimedOut, Failed):
        return size
    distance = map_error(estimate, reference).share
    return replace(
        size,
        status="right" if distance <= RIGHT_MAP else "wrong",
        from_reference=distance,
        reference_from_truth=map_error(reference, truth).share,
    )


def attempt(poses: int, options: argparse.Namespace) -> Size:
    with tempfile.TemporaryDirectory() as folder:
        try:
            return measure(poses, options, Path(folder))
        except TimedOut:
            return Size(poses, TIMED_OUT)
        except Failed as failure:
            return Size(poses, f"{FAILED}: {failure}")


def scaling_table(sizes: Sequence[Size]) -> str:
    def with_growth(value: float | None, before: float | None) -> list[str]:
        growth = figure(value / before) if value and before else ""
        return [figure(value) if value else "", growth]

    def cells(size: Size, before: Size) -> list[str]:
        counts = [
            size.false_rejected,
            size.false_kept,
            size.true_kept,
            size.true_rejected,
        ]
        shares = [size.from_reference, size.from_truth, size.reference_from_truth]
        return [
            f"{size.poses:,}",
            *with_growth(size.seconds, before.seconds),
            *with_growth(size.mebibytes, before.mebibytes),
            *("" if count is None else f"{count:,}" for count in counts),
            size.status,
            *("" if share is None else f"{share:.3%}" for share in shares),
        ]

    header = ["poses", "seconds", "growth", "MiB", "growth"]
    header += ["false rejected", "false kept", "true kept", "true rejected", "map"]
    header += ["from reference", "from truth", "reference from truth"]
    return markdown_table(header, map(cells, sizes, [Size(0, ""), *sizes]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--poses", type=int, nargs="+", default=[10**k for k in range(3, 7)]
    )
    parser.add_argument("--dimension", type=int, choices=[2, 3], default=2)
    parser.add_argument("--outliers", type=float, default=0.1, help="share of closures")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--repeats", type=int, default=3, help="within a minute")
    parser.add_argument("--time-limit", type=float, default=3600, help="for each run")
    parser.add_argument("--executable", type=Path, default=BUILT_PROGRAMS / "certipose")
    parser.add_argument("--csv", type=Path)
    options = parser.parse_args()

    sizes = []
    for poses in options.poses:
        sizes.append(attempt(poses, options))
        print(sizes[-1], file=sys.stderr)
    print(scaling_table(sizes))
    if options.csv:
        write_csv(options.csv, [asdict(size) for size in sizes])


if __name__ == "__main__":
    main()
