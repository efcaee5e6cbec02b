"""GTSAM's GNC with truncated least squares, its DCS, or plain least squares.

All start from the odometry, and trust it.
"""

import argparse
from typing import Any

import gtsam
import numpy as np

from bench.g2o import Map, read_edges, read_sightings, write_map
from bench.peers.gtsam_graph import (
    add_sightings,
    from_values,
    hold_first_pose,
    load_factors,
    to_values,
)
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


def scale_closures(factors: Any, trusted: np.ndarray, phi: float) -> None:
    kernel = gtsam.noiseModel.mEstimator.DCS.Create(phi)
    for row in np.flatnonzero(~trusted).tolist():
        factor = factors.at(row)
        noise = gtsam.noiseModel.Robust.Create(kernel, factor.noiseModel())
        factors.replace(row, factor.cloneWithNewNoiseModel(noise))


def main() -> None:
    parser = peer_parser(__doc__)
    parser.add_argument("--method", choices=["gnc", "dcs", "lm"], required=True)
    parser.add_argument("--gauss-newton", action="store_true", help="undamped steps")
    parser.add_argument("--ordering", choices=["COLAMD", "METIS"], default="COLAMD")
    parser.add_argument("--superlinear", action="store_true", help="GNC's schedule")
    parser.add_argument("--phi", type=float, default=1, help="DCS's parameter")
    options = parser.parse_args()

    stated = read_edges(options.graph)
    ids, edges = stated.renumbered()
    sightings = read_sightings(options.graph)
    poses = chain_odometry(edges, stated.is_odometry)
    start = to_values(poses)
    stopwatch = Stopwatch(options.time_limit)
    factors = load_factors(edges, stopwatch)
    hold_first_pose(factors, edges.dimension)
    trusted = np.append(stated.is_odometry, True)
    if sightings is not None:
        add_sightings(factors, start, sightings, ids, poses)
        trusted = np.append(trusted, np.zeros(len(sightings.ends), bool))
    if options.method == "dcs":
        scale_closures(factors, trusted, options.phi)
    with stopwatch.timing("solve"):
        if options.method == "gnc":
            values = run_gnc(factors, start, trusted, options)
        else:
            values = run_local(factors, start, options)
    stopwatch.report("done")
    if options.output:
        write_map(options.output, Map(ids, from_values(values, edges.dimension)))


if __name__ == "__main__":
    main()
