"""Ranges and similarities as GTSAM's factors, each with the start of a local solver."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gtsam
import numpy as np

from bench.g2o import Map, Poses, read_similarities
from bench.peers.odometry import chain_odometry
from bench.pyfg import read_range_graph


@dataclass(frozen=True)
class Problem:
    factors: Any
    start: Any
    trusted: np.ndarray  # for each factor
    map_of: Callable[[Any], Map]


def _pose(matrix: np.ndarray) -> Any:
    if len(matrix) == 4:
        return gtsam.Pose3(matrix)
    return gtsam.Pose2(*matrix[:2, 2], np.arctan2(matrix[1, 0], matrix[0, 0]))


def range_problem(path: Path) -> Problem:
    """Beacons, and each robot's first pose, start at the truth."""
    graph = read_range_graph(path)
    planar = graph.truth.poses.dimension == 2
    name = "Pose2" if planar else "Pose3"
    between = getattr(gtsam, f"BetweenFactor{name}")
    order = [0, 1, 2] if planar else [3, 4, 5, 0, 1, 2]
    factors, start = gtsam.NonlinearFactorGraph(), gtsam.Values()
    keys, steps = graph.truth.ids.tolist(), {}
    for (first, second), matrix, information in zip(
        graph.edges.ends.tolist(),
        graph.edges.measurements.matrices(),
        graph.edges.information,
    ):
        noise = gtsam.noiseModel.Gaussian.Information(information[np.ix_(order, order)])
        factors.add(between(first, second, _pose(matrix), noise))
        steps[first, second] = matrix
    poses = graph.truth.poses.matrices()
    for row, key in enumerate(keys):
        if (keys[row - 1], key) in steps:
            poses[row] = poses[row - 1] @ steps[keys[row - 1], key]
        start.insert(key, _pose(poses[row]))
    unit = gtsam.noiseModel.Unit.Create(len(order))
    getattr(factors, f"addPrior{name}")(keys[0], _pose(poses[0]), unit)
    for key, position in graph.beacons.items():
        start.insert(key, position)
    to_beacon = gtsam.RangeFactor2D if planar else gtsam.RangeFactor3D
    to_pose = getattr(gtsam, f"RangeFactor{name}")
    for ends, distance, variance in zip(
        graph.range_ends, graph.distances, graph.variances
    ):
        pose, other = sorted(ends, key=graph.beacons.__contains__)
        factor = to_beacon if other in graph.beacons else to_pose
        factors.add(
            factor(
                pose, other, distance, gtsam.noiseModel.Isotropic.Variance(1, variance)
            )
        )

    def map_of(values: Any) -> Map:
        at = getattr(values, f"at{name}")
        return Map(
            graph.truth.ids,
            Poses.from_matrices(np.array([at(key).matrix() for key in keys])),
        )

    trusted = np.r_[graph.edges.is_odometry, True, np.zeros(len(graph.distances), bool)]
    return Problem(factors, start, trusted, map_of)


def _similarity(linear: np.ndarray, translation: np.ndarray) -> Any:
    """GTSAM's takes x to scale (rotation x + its own translation)."""
    scale = np.cbrt(np.linalg.det(linear))
    return gtsam.Similarity3(gtsam.Rot3(linear / scale), translation / scale, scale)


def similarity_problem(path: Path) -> Problem:
    stated = read_similarities(path)
    ids, edges = stated.renumbered()
    factors, start = gtsam.NonlinearFactorGraph(), gtsam.Values()
    measured = edges.measurements
    for (first, second), linear, translation, information in zip(
        edges.ends.tolist(),
        measured.rotations,
        measured.translations,
        edges.information,
    ):
        noise = gtsam.noiseModel.Gaussian.Information(information)
        factors.add(
            gtsam.BetweenFactorSimilarity3(
                first, second, _similarity(linear, translation), noise
            )
        )
    factors.add(
        gtsam.PriorFactorSimilarity3(
            0, gtsam.Similarity3(), gtsam.noiseModel.Unit.Create(7)
        )
    )
    poses = chain_odometry(edges, stated.is_odometry)
    for key in range(len(ids)):
        start.insert(key, _similarity(poses.rotations[key], poses.translations[key]))

    def map_of(values: Any) -> Map:
        found = [values.atSimilarity3(key) for key in range(len(ids))]
        rotations = np.array([pose.rotation().matrix() for pose in found])
        positions = np.array([pose.scale() * pose.translation() for pose in found])
        return Map(ids, Poses(rotations, positions))

    return Problem(factors, start, np.append(stated.is_odometry, True), map_of)
