"""Compares solvers over g2o files: time, peak memory and map error.

Ratios are against the first solver. docs/benchmarks.md has examples.
"""

import argparse
import json
import shlex
import sys
import tempfile
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import median

import numpy as np

from bench import solvers
from bench.comparison import FAILED, TIMED_OUT, Outcome, comparison_tables, right_table
from bench.g2o import Map, has_similarities, read_map, read_sightings
from bench.graph_files import names_in, path_of
from bench.process import Failed, TimedOut, busy_core
from bench.pyfg import read_range_graph
from bench.scoring import map_error, rotation_errors
from bench.solvers import Job, Measurement
from bench.spoiling import spoil
from bench.tables import write_csv

EXECUTABLES = {
    "certipose": solvers.run_certipose,
    "ceres": solvers.run_ceres,
    "sesync": solvers.run_sesync,
}


@dataclass(frozen=True)
class Contender:
    name: str
    label: str
    graphs: str | None
    executable: Path
    busy: bool
    flags: list[str]
    false_share: float | None = None

    def run(self, job: Job) -> Measurement:
        with busy_core() if self.busy else nullcontext():
            if self.name in EXECUTABLES:
                return EXECUTABLES[self.name](self.executable, job)
            return solvers.run_python_peer(self.name, job)


def parse_contender(text: str) -> Contender:
    parser = argparse.ArgumentParser("--solver", add_help=False, allow_abbrev=False)
    parser.add_argument("name", choices=[*EXECUTABLES, *solvers.PYTHON_PEERS])
    parser.add_argument("--label")
    parser.add_argument("--graphs")
    parser.add_argument("--executable", type=Path)
    parser.add_argument("--busy", action="store_true")
    parser.add_argument("--false", type=float)
    own, flags = parser.parse_known_args(shlex.split(text))
    if own.name == "sesync" and own.executable is None:
        parser.error("sesync needs --executable")
    notes = ["(busy core)"] * own.busy + (
        [f"({own.false:.0%} false)"] if own.false else []
    )
    label = own.label or " ".join([own.name, *flags, *notes])
    program = "certipose_ceres" if own.name == "ceres" else "certipose"
    executable = own.executable or solvers.BUILT_PROGRAMS / program
    return Contender(
        own.name, label, own.graphs, executable, own.busy, flags, own.false
    )


def reference_poses(path: Path, graph: Path) -> Map:
    """Some references list the graph's points as poses. Those are not scored."""
    if path.suffix == ".pyfg":
        return read_range_graph(path).truth
    reference = read_map(path)
    sightings = None if graph.suffix == ".gz" else read_sightings(graph)
    if sightings is None:
        return reference
    poses = ~np.isin(reference.ids, sightings.ends[:, 1])
    return Map(reference.ids[poses], reference.poses[poses])


def measure(contender: Contender, name: str, options: argparse.Namespace) -> Outcome:
    graph = path_of(contender.graphs or options.graphs, name)
    limit = options.time_limit
    with tempfile.TemporaryDirectory() as folder:
        share = (
            options.all_false
            if contender.false_share is None
            else contender.false_share
        )
        if share:
            graph = spoil(graph, share, options.seed, Path(folder))
        job = Job(graph, contender.flags, limit, Path(folder), first=True)
        try:
            runs = [contender.run(job)]
        except TimedOut:
            return Outcome(
                name,
                contender.label,
                TIMED_OUT,
                limit,
                limit,
                repeats=1,
                processor_seconds=limit,
            )
        error, degrees = None, None
        if options.reference and job.output.exists():
            reference = reference_poses(path_of(options.reference, name), graph)
            if options.rotations:
                degrees = rotation_errors(read_map(job.output), reference)
            else:
                error = map_error(
                    read_map(job.output), reference, has_similarities(graph)
                )
        # Once the repeats have taken as long as the limit, noise matters little.
        while len(runs) < options.repeats and sum(r.seconds for r in runs) < limit:
            try:
                runs.append(contender.run(replace(job, first=False)))
            except TimedOut:
                runs.append(replace(runs[0], seconds=limit, solve_seconds=limit))
    return Outcome(
        name,
        contender.label,
        runs[0].status,
        median(run.seconds for run in runs),
        median(run.solve_seconds for run in runs),
        median(run.mebibytes for run in runs),
        runs[0].cost,
        error.distance if error else None,
        error.share if error else None,
        len(runs),
        median(run.processor_seconds for run in runs),
        None if degrees is None else float(median(degrees)),
        None if degrees is None else float(degrees.mean()),
    )


def attempt(contender: Contender, name: str, options: argparse.Namespace) -> Outcome:
    try:
        outcome = measure(contender, name, options)
        note = f"{outcome.status}, {outcome.seconds:.3g} s"
    except (Failed, TimedOut, OSError, ValueError) as failure:
        outcome, note = Outcome(name, contender.label, FAILED), f"{FAILED}: {failure}"
    print(f"{name}, {contender.label}: {note}", file=sys.stderr)
    return outcome


def run_all(
    contenders: Sequence[Contender], options: argparse.Namespace
) -> list[list[Outcome]]:
    return [
        [attempt(one, name, options) for one in contenders] for name in options.only
    ]


def common_parser(description: str | None) -> argparse.ArgumentParser:
    """What `run_all` needs."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("graphs", help="a folder, a file, or a path with {} for names")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these graphs alone")
    parser.add_argument("--reference", help="the right poses, given as the graphs are")
    parser.add_argument("--time-limit", type=float, default=60, help="for each run")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1, help="of the false measurements")
    parser.set_defaults(all_false=0, rotations=False)
    return parser


def parse_with_graphs(parser: argparse.ArgumentParser) -> argparse.Namespace:
    options = parser.parse_args()
    options.only = options.only or names_in(options.graphs)
    if not options.only:
        parser.error(f"no graph matches {options.graphs}")
    return options


def parse_options() -> argparse.Namespace:
    names = ", ".join([*EXECUTABLES, *solvers.PYTHON_PEERS])
    parser = common_parser(__doc__)
    parser.add_argument(
        "--solver",
        type=parse_contender,
        action="append",
        required=True,
        help=f"one of {names}, then its flags, as one argument",
    )
    parser.add_argument(
        "--false",
        type=float,
        dest="all_false",
        metavar="SHARE",
        help="spoil each graph so",
    )
    parser.add_argument(
        "--tolerances",
        type=Path,
        help="a JSON object: for each graph, the error up to which a map is right",
    )
    parser.add_argument("--rotations", action="store_true", help="score those alone")
    clocks = parser.add_mutually_exclusive_group()
    for flag, clock in (
        ("--solve-only", "solve_seconds"),
        ("--processor-time", "processor_seconds"),
    ):
        clocks.add_argument(
            flag,
            dest="clock",
            action="store_const",
            const=clock,
            help="tabulate that time",
        )
    parser.add_argument("--csv", type=Path)
    options = parse_with_graphs(parser)
    if options.tolerances:
        options.tolerances = json.loads(options.tolerances.read_text())
        if not options.reference or set(options.only) - set(options.tolerances):
            parser.error("--tolerances needs --reference, and an entry for each graph")
    return options


def main() -> int:
    options = parse_options()
    rows = run_all(options.solver, options)
    outcomes = [outcome for row in rows for outcome in row]
    print(comparison_tables(rows, options.clock or "seconds"))
    if options.tolerances:
        print(right_table(rows, options.tolerances))
    if options.csv:
        write_csv(options.csv, [asdict(outcome) for outcome in outcomes])
    return int(any(outcome.status == FAILED for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
