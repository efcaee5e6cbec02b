"""How far a solver's map and labels are from the right ones."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from bench.g2o import Map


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


def map_error(estimate: Map, reference: Map, any_scale: bool = False) -> MapError:
    """Compares the positions of the reference's poses, which all need an estimate."""
    ours, theirs = _matching_rows(estimate, reference)
    source = estimate.poses.translations[ours]
    target = reference.poses.translations[theirs]
    source, target = source - source.mean(axis=0), target - target.mean(axis=0)
    u, _, vt = np.linalg.svd(source.T @ target)
    if np.linalg.det(u @ vt) < 0:
        vt[-1] = -vt[-1]
    source = source @ u @ vt
    if any_scale:
        source *= np.vdot(source, target) / np.vdot(source, source)
    misfit = float(np.linalg.norm(source - target))
    return MapError(misfit / len(target) ** 0.5, misfit / float(np.linalg.norm(target)))


def worst_piece_error(estimate: Map, reference: Map, piece: int | None) -> float:
    """As a share. Each `piece` successive poses are aligned alone; with None, all at once."""
    ours, theirs = _matching_rows(estimate, reference)
    shares = []
    for rows in np.array_split(np.arange(len(ours)), len(ours) // (piece or len(ours))):
        found, wanted = estimate.poses[ours[rows]], reference.poses[theirs[rows]]
        shares.append(map_error(Map(rows, found), Map(rows, wanted)).share)
    return max(shares)


@dataclass(frozen=True)
class Labels:
    false_rejected: int
    false_kept: int
    true_kept: int
    true_rejected: int


def _signature(line: str) -> str:
    """A record's type, its ids, and roughly what it measures first."""
    tag, first, second, third, _ = line.split(" ", 4)
    return f"{tag} {first} {float(second):.10g} {float(third):.3g}"


def count_labels(
    given: Iterable[str], false_lines: Collection[int], solved: Iterable[str]
) -> Labels:
    """Finds the measurements of a solver's output among the lines of its input."""
    kept = Counter(_signature(line) for line in solved if line.startswith("EDGE"))
    counts: Counter[tuple[bool, bool]] = Counter()
    for row, line in enumerate(given):
        if line.startswith("EDGE"):
            signature = _signature(line)
            counts[row in false_lines, kept[signature] > 0] += 1
            kept[signature] -= 1
    if +kept:
        raise ValueError("the output has measurements that the input does not")
    return Labels(
        counts[True, False],
        counts[True, True],
        counts[False, True],
        counts[False, False],
    )
