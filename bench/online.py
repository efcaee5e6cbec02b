"""Replays graphs through the online solver and through GTSAM's iSAM2, and compares their times."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from bench.peers.gtsam_isam2 import replay
from bench.solvers import BUILT_PROGRAMS
from bench.tables import figure, markdown_table


def our_seconds(graph: Path, options: argparse.Namespace) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        csv = Path(folder, "steps.csv")
        plan = f"--changes --threads 1 --samples 0 --step {options.step}".split()
        command = [options.executable, "replay", graph, *plan, "--csv", csv]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return np.loadtxt(csv, delimiter=",", skiprows=1, usecols=1, ndmin=1)


def statistics(seconds: np.ndarray) -> np.ndarray:
    return 1e3 * np.r_[np.quantile(seconds, [0.5, 0.95]), seconds.mean(), seconds.max()]


def row(graph: Path, options: argparse.Namespace) -> list[str]:
    ours = statistics(our_seconds(graph, options))
    # iSAM2's default, Cholesky, calls a badly conditioned system indeterminate.
    for factorisation, remark in (("CHOLESKY", ""), ("QR", ", by QR")):
        try:
            theirs = statistics(replay(graph, options.step, factorisation))
        except RuntimeError:
            continue
        cells = (
            f"{figure(a)} / {figure(b)} = {a / b:.2f}" for a, b in zip(ours, theirs)
        )
        return [graph.stem + remark, *cells]
    return [graph.stem, *(f"{figure(a)} / failed" for a in ours)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "graphs", type=Path, nargs="+", help="g2o files with no false edge"
    )
    parser.add_argument(
        "--step", type=int, default=1, help="poses added before each update"
    )
    parser.add_argument(
        "--executable", type=Path, default=BUILT_PROGRAMS / "certipose_bench"
    )
    options = parser.parse_args()
    header = ["ms, certipose / iSAM2", "median", "95th percentile", "mean", "longest"]
    print(
        markdown_table(header, [row(graph, options) for graph in options.graphs]),
        end="",
    )


if __name__ == "__main__":
    main()
