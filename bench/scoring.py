"""How far a solver's map and labels are from the right ones."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from bench.g2o import Edges, Map


@dataclass(frozen=True)
class MapError:
    distance: float  # root mean square, after the best rigid alignment
    share: float  # of the reference's root mean square radius


def _matching_rows(estimate: Map, reference: Map) -> tuple[np.ndarray, np.ndarray]:
    _, ours, theirs = np.intersect1d(estimate.ids, reference.ids, return_indices=True)
    if len(theirs) < len(reference.ids):
        raise ValueError("the estimate lacks poses that the reference has")
    return ours, theirs


def rotation_errors(estimate: Map, reference: Map) -> np.ndarray:
    """Each 3D pose's error in degrees, after the common turn that makes their sum least."""
    if reference.poses.dimension != 3:
        raise ValueError("rotation errors are for 3D poses")
    ours, theirs = _matching_rows(estimate, reference)
    found = Rotation.from_matrix(estimate.poses.rotations[ours])
    turns = Rotation.from_matrix(reference.poses.rotations[theirs]) * found.inv()
    common = turns.mean()
    for _ in range(100):  # Weiszfeld's iteration for the median
        common = turns.mean(1 / ((common.inv() * turns).magnitude() + 1e-9))
    return np.degrees((common.inv() * turns).magnitude())


def map_error(estimate: Map, reference: Map) -> MapError:
    """Compares the positions of the reference's poses, which all need an estimate."""
    ours, theirs = _matching_rows(estimate, reference)
    source = estimate.poses.translations[ours]
    target = reference.poses.translations[theirs]
    source, target = source - source.mean(axis=0), target - target.mean(axis=0)
    u, _, vt = np.linalg.svd(source.T @ target)
    if np.linalg.det(u @ vt) < 0:
        vt[-1] = -vt[-1]
    misfit = float(np.linalg.norm(source @ u @ vt - target))
    return MapError(misfit / len(target) ** 0.5, misfit / float(np.linalg.norm(target)))


def kept_flags(given: Edges, kept: Edges) -> np.ndarray:
    """Finds the edges of a solver's output, which keeps their order, in its input."""

    def signatures(edges: Edges) -> list[tuple[list[int], float]]:
        poses = edges.measurements
        sums = poses.translations.sum(axis=1) + poses.rotations[:, 0].sum(axis=1)
        return list(zip(edges.ends.tolist(), sums.tolist()))

    waiting = signatures(kept)[::-1]
    flags = np.zeros(len(given.ends), bool)
    for row, (ends, total) in enumerate(signatures(given)):
        if waiting and waiting[-1][0] == ends and abs(waiting[-1][1] - total) < 1e-6:
            flags[row] = True
            waiting.pop()
    if waiting:
        raise ValueError("the output has edges that the input does not")
    return flags
