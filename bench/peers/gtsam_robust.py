"""GTSAM's GNC with truncated least squares, its DCS or Cauchy kernel, or plain least squares.

All start from the odometry, and trust it.
"""

import argparse
from pathlib import Path
from typing import Any

import gtsam
import numpy as np

from bench.g2o import Map, has_similarities, read_edges, read_sightings, write_map
from bench.peers.gtsam_graph import (
    add_sightings,
    from_values,
    hold_first_pose,
    load_factors,
    to_values,
)
from bench.peers.gtsam_kinds import Problem, range_problem, similarity_problem
from bench.peers.odometry import chain_odometry
from bench.peers.stopwatch import Stopwatch, peer_parser


def step_settings(options: argparse.Namespace) -> Any:
    settings = (
        gtsam.GaussNewtonParams()
        if options.gauss_newton
        else gtsam.LevenbergMarquardtParams()
    )
    settings.setOrderingType(options.ordering)
    return settings


def run_gnc(
    factors: Any, start: Any, trusted: np.ndarray, options: argparse.Namespace
) -> Any:
    steps = "GaussNewton" if options.gauss_newton else "LM"
    settings = getattr(gtsam, f"Gnc{steps}Params")(step_settings(options))
    settings.setLossType(gtsam.GncLossType.TLS)
    settings.setKnownInliers(np.flatnonzero(trusted).tolist())
    if options.superlinear:
        settings.setScheduler(gtsam.GncScheduler.SuperLinear)
    return getattr(gtsam, f"Gnc{steps}Optimizer")(factors, start, settings).optimize()


def run_local(factors: Any, start: Any, options: argparse.Namespace) -> Any:
    steps = "GaussNewton" if options.gauss_newton else "LevenbergMarquardt"
    return getattr(gtsam, f"{steps}Optimizer")(
        factors, start, step_settings(options)
    ).optimize()


def scale_closures(factors: Any, trusted: np.ndarray, kernel: Any) -> None:
    for row in np.flatnonzero(~trusted).tolist():
        factor = factors.at(row)
        noise = gtsam.noiseModel.Robust.Create(kernel, factor.noiseModel())
        factors.replace(row, factor.cloneWithNewNoiseModel(noise))


def rigid_problem(path: Path, limit: float) -> tuple[Problem, Stopwatch]:
    """GTSAM reads this kind of graph itself, which the stopwatch counts."""
    stated = read_edges(path)
    ids, edges = stated.renumbered()
    sightings = read_sightings(path)
    poses = chain_odometry(edges, stated.is_odometry)
    start = to_values(poses)
    stopwatch = Stopwatch(limit)
    factors = load_factors(edges, stopwatch)
    hold_first_pose(factors, edges.dimension)
    trusted = np.append(stated.is_odometry, True)
    if sightings is not None:
        add_sightings(factors, start, sightings, ids, poses)
        trusted = np.append(trusted, np.zeros(len(sightings.ends), bool))

    def map_of(values: Any) -> Map:
        return Map(ids, from_values(values, edges.dimension))

    return Problem(factors, start, trusted, map_of), stopwatch


def main() -> None:
    parser = peer_parser(__doc__)
    parser.add_argument(
        "--method", choices=["gnc", "dcs", "cauchy", "lm"], required=True
    )
    parser.add_argument("--gauss-newton", action="store_true", help="undamped steps")
    parser.add_argument("--ordering", choices=["COLAMD", "METIS"], default="COLAMD")
    parser.add_argument("--superlinear", action="store_true", help="GNC's schedule")
    parser.add_argument("--phi", type=float, default=1, help="the kernel's parameter")
    options = parser.parse_args()

    stopwatch = Stopwatch(options.time_limit)
    if options.graph.suffix == ".pyfg":
        problem = range_problem(options.graph)
    elif has_similarities(options.graph):
        problem = similarity_problem(options.graph)
    else:
        problem, stopwatch = rigid_problem(options.graph, options.time_limit)
    kernels = {"dcs": "DCS", "cauchy": "Cauchy"}
    if options.method in kernels:
        kernel = getattr(gtsam.noiseModel.mEstimator, kernels[options.method])
        scale_closures(problem.factors, problem.trusted, kernel.Create(options.phi))
    with stopwatch.timing("solve"):
        if options.method == "gnc":
            values = run_gnc(problem.factors, problem.start, problem.trusted, options)
        else:
            values = run_local(problem.factors, problem.start, options)
    stopwatch.report("done")
    if options.output:
        write_map(options.output, problem.map_of(values))


if __name__ == "__main__":
    main()
