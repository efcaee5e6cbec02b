"""How each solver is started on a file, and what is read from its output."""

import json
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.g2o import Map, read_edges, read_map, write_edges, write_map
from bench.peers.odometry import chain_odometry
from bench.process import Failed, run_measured

BUILT_PROGRAMS = Path("build/bin")

PYTHON_PEERS = {
    "gtsam-lm": ["bench.peers.gtsam_robust", "--method", "lm"],
    "gtsam-gnc": ["bench.peers.gtsam_robust", "--method", "gnc"],
    "gtsam-dcs": ["bench.peers.gtsam_robust", "--method", "dcs"],
    "gtsam-cauchy": ["bench.peers.gtsam_robust", "--method", "cauchy"],
    "gtsam-staircase": ["bench.peers.gtsam_staircase"],
    "open3d": ["bench.peers.open3d_optimization"],
    "pycolmap": ["bench.peers.pycolmap_averaging"],
    "scs": ["bench.peers.cvxpy_relaxation", "--solver", "SCS"],
    "clarabel": ["bench.peers.cvxpy_relaxation", "--solver", "CLARABEL"],
}

# A Python peer enforces the limit itself, on its own work. This much is for the rest.
_PREPARATION_SECONDS = 600


@dataclass(frozen=True)
class Measurement:
    status: str
    seconds: float  # from the file to the answer
    solve_seconds: float  # of that, the solve alone
    mebibytes: float
    cost: float | None = None
    processor_seconds: float = 0  # of all threads, over the span of `seconds`


@dataclass(frozen=True)
class Job:
    graph: Path
    flags: Sequence[str]
    limit: float
    folder: Path  # scratch, shared by the repeats
    first: bool  # of the repeats

    @property
    def output(self) -> Path:
        """For the poses, if the solver gives any."""
        return self.folder / "poses.g2o"


def _last_number(pattern: str, text: str) -> float:
    found = re.findall(pattern.replace("#", r"([-+.e\d]*\d)"), text)
    if not found:
        raise Failed(f"the output has no '{pattern}'")
    return float(found[-1])


def run_certipose(executable: Path, job: Job) -> Measurement:
    """No peer is charged for writing, so the results come from a run of their own."""
    command: list[str | Path] = [executable, "solve", job.graph, *job.flags]
    run = run_measured(command, job.limit)
    solve_seconds = _last_number("D, in # s", run.output)
    if not job.first:
        return Measurement(
            "repeat",
            run.seconds,
            solve_seconds,
            run.mebibytes,
            None,
            run.processor_seconds,
        )
    report = job.folder / "report.json"
    run_measured([*command, "-o", job.output, "--report", report], 3 * job.limit)
    results = json.loads(report.read_text())
    proof, chi_squared = results["certificate"], results.get("chi_squared")
    return Measurement(
        (chi_squared or proof)["status"],
        run.seconds,
        solve_seconds,
        run.mebibytes,
        chi_squared["cost"] if chi_squared else proof["relaxed_cost"],
        run.processor_seconds,
    )


def run_sesync(executable: Path, job: Job) -> Measurement:
    """SE-Sync needs ids from 0 and unit quaternions, so it reads a copy."""
    copy = job.folder / "renumbered.g2o"
    if job.first:
        write_edges(copy, read_edges(job.graph).renumbered()[1])
    run = run_measured([executable, copy, *job.flags], job.limit)
    return Measurement(
        "certified" if "Found global optimum" in run.output else "not certified",
        run.seconds,
        _last_number("Total elapsed computation time: #", run.output),
        run.mebibytes,
        _last_number(r"pose estimates F\(x\): #", run.output),
        run.processor_seconds,
    )


def run_ceres(executable: Path, job: Job) -> Measurement:
    """It reads a copy with ids from 0, whose vertices are the odometry's."""
    copy, edges_alone = job.folder / "started.g2o", job.folder / "edges.g2o"
    if job.first:
        stated = read_edges(job.graph)
        ids, edges = stated.renumbered()
        write_map(
            copy, Map(np.arange(len(ids)), chain_odometry(edges, stated.is_odometry))
        )
        write_edges(edges_alone, edges)
        copy.write_text(copy.read_text() + edges_alone.read_text())
        run_measured([executable, copy, job.output], job.limit, one_thread=True)
        write_map(job.output, Map(ids, read_map(job.output).poses))
    run = run_measured([executable, copy, *job.flags], job.limit, one_thread=True)
    return Measurement(
        run.output.split(",")[0].lower(),
        run.seconds,
        _last_number("in # s", run.output),
        run.mebibytes,
        _last_number("chi-squared #", run.output),
        run.processor_seconds,
    )


def run_python_peer(name: str, job: Job) -> Measurement:
    command = [sys.executable, "-m", *PYTHON_PEERS[name], str(job.graph), *job.flags]
    command += ["-o", str(job.output), "--time-limit", str(job.limit)]
    run = run_measured(command, job.limit + _PREPARATION_SECONDS)
    return Measurement(**json.loads(run.output.splitlines()[-1]))
