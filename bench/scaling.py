"""Runs the default method on graphs of one shape and growing size."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import median

from bench.comparison import FAILED, TIMED_OUT
from bench.g2o import read_map
from bench.process import Failed, TimedOut, run_measured
from bench.scoring import count_labels, worst_piece_error
from bench.shapes import SHAPES, Recipe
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
    from_reference: float | None = None  # a share of the radius


def measure(poses: int, options: argparse.Namespace, folder: Path) -> Size:
    recipe = Recipe(
        poses,
        options.dimension,
        options.outliers,
        options.seed,
        options.executable,
        options.graph,
    )
    scene = SHAPES[options.shape](recipe, folder)
    graph, solved = folder / "graph.g2o", folder / "solved.g2o"
    solve = [options.executable, "solve", "-o", solved]
    threads = ["--threads", str(options.threads)] if options.threads else []
    runs = [run_measured([*solve, graph, *threads], options.time_limit)]
    while len(runs) < options.repeats and sum(run.seconds for run in runs) < 60:
        runs.append(run_measured([*solve, graph, *threads], options.time_limit))

    lines, false = graph.read_text().splitlines(True), set(scene.false_lines)
    labels = count_labels(lines, false, solved.read_text().splitlines())
    seconds, memory = (
        median(run.seconds for run in runs),
        median(run.mebibytes for run in runs),
    )
    size = Size(poses, "no reference", seconds, memory, **asdict(labels))
    estimate = read_map(solved)

    # The best that the data allows: the truth itself lies a drift away from it.
    clean = folder / "true.g2o"
    clean.write_text(
        "".join(line for row, line in enumerate(lines) if row not in false)
    )
    try:
        run_measured([*solve, clean, "--method", "least-squares"], options.time_limit)
    except (TimedOut, Failed):
        return size
    distance = worst_piece_error(estimate, read_map(solved), scene.piece)
    status = "right" if distance <= RIGHT_MAP else "wrong"
    return replace(size, status=status, from_reference=distance)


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
        return [
            f"{size.poses:,}",
            *with_growth(size.seconds, before.seconds),
            *with_growth(size.mebibytes, before.mebibytes),
            *("" if count is None else f"{count:,}" for count in counts),
            size.status,
            "" if size.from_reference is None else f"{size.from_reference:.3%}",
        ]

    header = ["poses", "seconds", "growth", "MiB", "growth"]
    header += ["false rejected", "false kept", "true kept", "true rejected", "map"]
    header += ["from reference"]
    return markdown_table(header, map(cells, sizes, [Size(0, ""), *sizes]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--poses", type=int, nargs="+", default=[10**k for k in range(3, 7)]
    )
    parser.add_argument("--shape", choices=SHAPES, default="trajectory")
    parser.add_argument("--graph", type=Path, help="the link of a chain")
    parser.add_argument("--dimension", type=int, choices=[2, 3], default=2)
    parser.add_argument("--outliers", type=float, default=0.1, help="share of closures")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--repeats", type=int, default=3, help="within a minute")
    parser.add_argument("--time-limit", type=float, default=3600, help="for each run")
    parser.add_argument("--executable", type=Path, default=BUILT_PROGRAMS / "certipose")
    parser.add_argument("--csv", type=Path)
    options = parser.parse_args()
    if (options.shape == "chain") != (options.graph is not None):
        parser.error("--shape chain and --graph go together")

    sizes = []
    for poses in options.poses:
        sizes.append(attempt(poses, options))
        print(sizes[-1], file=sys.stderr)
    print(scaling_table(sizes))
    if options.csv:
        write_csv(options.csv, [asdict(size) for size in sizes])


if __name__ == "__main__":
    main()
