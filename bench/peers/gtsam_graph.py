"""A g2o file in GTSAM's types."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import gtsam
import numpy as np

from bench.g2o import Edges, Poses, write_edges
from bench.peers.stopwatch import Stopwatch


def load_factors(edges: Edges, stopwatch: Stopwatch) -> Any:
    """Times GTSAM's reader, on a copy that states information as it expects."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.g2o")
        write_edges(path, replace(edges, information=edges.information_over_angles()))
        with stopwatch.timing("read"):
            factors, _ = gtsam.readG2o(str(path), edges.dimension == 3)
    if factors.size() != len(edges.ends):
        raise ValueError(f"GTSAM read {factors.size()} of {len(edges.ends)} edges")
    return factors


def to_values(poses: Poses) -> Any:
    values = gtsam.Values()
    for key, (turn, place) in enumerate(zip(poses.rotations, poses.translations)):
        if poses.dimension == 2:
            values.insert(key, gtsam.Pose2(*place, np.arctan2(turn[1, 0], turn[0, 0])))
        else:
            values.insert(key, gtsam.Pose3(gtsam.Rot3(turn), place))
    return values


def from_values(values: Any, dimension: int) -> Poses:
    at = values.atPose2 if dimension == 2 else values.atPose3
    matrices = np.array([at(key).matrix() for key in range(values.size())])
    return Poses(matrices[:, :-1, :-1], matrices[:, :-1, -1])


def hold_first_pose(factors: Any, dimension: int) -> None:
    if dimension == 2:
        factors.addPriorPose2(0, gtsam.Pose2(), gtsam.noiseModel.Unit.Create(3))
    else:
        factors.addPriorPose3(0, gtsam.Pose3(), gtsam.noiseModel.Unit.Create(6))
