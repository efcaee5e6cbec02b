"""A g2o file in GTSAM's types."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import gtsam
import numpy as np

from bench.g2o import Edges, Poses, Sightings, write_edges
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
    utilities = gtsam.utilities
    poses = (
        utilities.allPose2s(values) if dimension == 2 else utilities.allPose3s(values)
    )
    at = poses.atPose2 if dimension == 2 else poses.atPose3
    return Poses.from_matrices(
        np.array([at(key).matrix() for key in range(poses.size())])
    )


def _bearing_range(
    pose: int, point: int, position: np.ndarray, information: np.ndarray
) -> Any:
    """GTSAM's Python has no factor for a point's position. This one agrees to first order."""
    distance = np.linalg.norm(position)
    along = position / distance
    if len(position) == 2:
        factor, bearing = (
            gtsam.BearingRangeFactor2D,
            gtsam.Rot2.atan2(along[1], along[0]),
        )
        across = np.array([-along[1], along[0]])
    else:
        factor, bearing = gtsam.BearingRangeFactor3D, gtsam.Unit3(along)
        across = bearing.basis()
    motion = np.column_stack([distance * across, along])
    noise = gtsam.noiseModel.Gaussian.Information(motion.T @ information @ motion)
    return factor(pose, point, bearing, distance, noise)


def add_sightings(
    factors: Any, values: Any, sightings: Sightings, ids: np.ndarray, start: Poses
) -> None:
    """Points are numbered after the poses, and start where the earliest pose to see them does."""
    if not np.isin(sightings.ends[:, 0], ids).all():
        raise ValueError("a pose has sightings but no edge")
    poses = np.searchsorted(ids, sightings.ends[:, 0])
    points = len(ids) + np.unique(sightings.ends[:, 1], return_inverse=True)[1]
    places = start[poses].carry(sightings.positions)
    for row in np.argsort(poses, kind="stable"):
        pose, point = int(poses[row]), int(points[row])
        factors.add(
            _bearing_range(
                pose, point, sightings.positions[row], sightings.information[row]
            )
        )
        if not values.exists(point):
            values.insert(point, places[row])


def hold_first_pose(factors: Any, dimension: int) -> None:
    if dimension == 2:
        factors.addPriorPose2(0, gtsam.Pose2(), gtsam.noiseModel.Unit.Create(3))
    else:
        factors.addPriorPose3(0, gtsam.Pose3(), gtsam.noiseModel.Unit.Create(6))
