"""Pose graphs from real matches between fragments, with simulated odometry."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from bench.g2o import Edges, Poses
from bench.peers.odometry import chain_odometry

# A log states no information. This is 5 cm and 0.02 rad, over half angles as g2o has it.
_INFORMATION = np.diag([0.05**-2] * 3 + [0.01**-2] * 3)
_ODOMETRY_METRES, _ODOMETRY_RADIANS = 0.02, 0.008


def _edges(ends: np.ndarray, matrices: np.ndarray) -> Edges:
    information = np.tile(_INFORMATION, (len(ends), 1, 1))
    return Edges(ends, Poses.from_matrices(matrices), information)


def _read_log(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Redwood's records: two ids, a count and a matrix. Failed matches have no rigid motion."""
    records = np.array(path.read_text().split(), float).reshape(-1, 19)
    records = records[np.isfinite(records).all(axis=1)]
    matrices = records[:, 3:].reshape(-1, 4, 4)
    rigid = np.isclose(np.linalg.det(matrices), 1, atol=0.1)
    matrices = matrices[rigid]
    matrices[:, :3, :3] = Rotation.from_matrix(matrices[:, :3, :3]).as_matrix()
    return records[rigid, :2].astype(int), matrices


def true_poses(log: Path) -> Poses:
    pairs = _edges(*_read_log(log))
    return chain_odometry(pairs, pairs.is_odometry)


def graph_of(log: Path, truth: Poses, rng: np.random.Generator) -> Edges:
    steps = np.arange(len(truth.rotations) - 1)
    noise = Poses(
        Rotation.from_rotvec(
            rng.normal(0, _ODOMETRY_RADIANS, (len(steps), 3))
        ).as_matrix(),
        rng.normal(0, _ODOMETRY_METRES, (len(steps), 3)),
    )
    poses = truth.matrices()
    odometry = np.linalg.solve(poses[:-1], poses[1:]) @ noise.matrices()
    ends, matches = _read_log(log)
    closes = abs(ends[:, 0] - ends[:, 1]) > 1
    return _edges(
        np.r_[np.c_[steps, steps + 1], ends[closes]], np.r_[odometry, matches[closes]]
    )
