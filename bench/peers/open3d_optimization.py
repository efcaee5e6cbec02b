"""Open3D's global optimisation, from the odometry, which is marked as certain."""

import argparse
from typing import Any

import numpy as np
import open3d

from bench.g2o import Edges, Map, Poses, read_edges, write_map
from bench.peers.odometry import chain_odometry
from bench.peers.stopwatch import Stopwatch, peer_parser

registration = open3d.pipelines.registration


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--distance", type=float, default=0.07, help="of correspondences"
    )
    parser.add_argument("--preference", type=float, default=5, help="for loop closures")


def arguments_for(settings: argparse.Namespace) -> tuple[Any, Any, Any]:
    return (
        registration.GlobalOptimizationLevenbergMarquardt(),
        registration.GlobalOptimizationConvergenceCriteria(),
        registration.GlobalOptimizationOption(
            max_correspondence_distance=settings.distance,
            preference_loop_closure=settings.preference,
            reference_node=0,
        ),
    )


def to_open3d(edges: Edges) -> Any:
    """Takes ids from 0. Open3D measures the source from the target, and puts rotation first."""
    if edges.dimension != 3:
        raise ValueError("Open3D takes only 3D graphs")
    graph, odometry = registration.PoseGraph(), edges.is_odometry
    for pose in chain_odometry(edges, odometry).matrices():
        graph.nodes.append(registration.PoseGraphNode(pose))
    measurements = edges.measurements.matrices()
    information = np.roll(edges.information_over_angles(), 3, axis=(1, 2))
    for row, (target, source) in enumerate(edges.ends.tolist()):
        graph.edges.append(
            registration.PoseGraphEdge(
                source, target, measurements[row], information[row], not odometry[row]
            )
        )
    return graph


def poses_of(graph: Any) -> Poses:
    return Poses.from_matrices(np.array([node.pose for node in graph.nodes]))


def main() -> None:
    parser = peer_parser(__doc__)
    add_settings(parser)
    options = parser.parse_args()
    ids, edges = read_edges(options.graph).renumbered()
    graph = to_open3d(edges)
    open3d.utility.set_verbosity_level(open3d.utility.VerbosityLevel.Error)
    stopwatch = Stopwatch(options.time_limit)
    with stopwatch.timing("solve"):
        registration.global_optimization(graph, *arguments_for(options))
    stopwatch.report("done")
    if options.output:
        write_map(options.output, Map(ids, poses_of(graph)))


if __name__ == "__main__":
    main()
