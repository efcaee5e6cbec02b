"""The poses, edges and sightings of g2o files, as arrays."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

_TAGS = {2: "SE2", 3: "SE3:QUAT"}


@dataclass(frozen=True)
class Poses:
    """Rigid motions, one to a row. The rotation of a measured similarity holds its scale."""

    rotations: np.ndarray
    translations: np.ndarray

    @staticmethod
    def from_fields(fields: np.ndarray) -> "Poses":
        if fields.shape[1] == 7:
            return Poses(Rotation.from_quat(fields[:, 3:]).as_matrix(), fields[:, :3])
        cos, sin = np.cos(fields[:, 2]), np.sin(fields[:, 2])
        return Poses(np.c_[cos, -sin, sin, cos].reshape(-1, 2, 2), fields[:, :2])

    @property
    def dimension(self) -> int:
        return self.translations.shape[1]

    def fields(self) -> np.ndarray:
        if self.dimension == 3:
            turns = Rotation.from_matrix(self.rotations).as_quat()
        else:
            turns = np.arctan2(self.rotations[:, 1, 0], self.rotations[:, 0, 0])
        return np.c_[self.translations, turns]

    @staticmethod
    def from_matrices(matrices: np.ndarray) -> "Poses":
        return Poses(matrices[:, :-1, :-1], matrices[:, :-1, -1])

    def matrices(self) -> np.ndarray:
        matrices = np.tile(np.eye(self.dimension + 1), (len(self.rotations), 1, 1))
        matrices[:, :-1, :-1], matrices[:, :-1, -1] = self.rotations, self.translations
        return matrices

    def carry(self, positions: np.ndarray) -> np.ndarray:
        return np.einsum("nij,nj->ni", self.rotations, positions) + self.translations

    def __getitem__(self, rows: np.ndarray) -> "Poses":
        return Poses(self.rotations[rows], self.translations[rows])


@dataclass(frozen=True)
class Map:
    ids: np.ndarray
    poses: Poses


@dataclass(frozen=True)
class Edges:
    ends: np.ndarray
    measurements: Poses
    information: np.ndarray  # as the file states it

    @property
    def dimension(self) -> int:
        return self.measurements.dimension

    @property
    def is_odometry(self) -> np.ndarray:
        """Between neighbours in the order of the ids, whatever the gap."""
        ranks = self.renumbered()[1].ends
        return abs(ranks[:, 0] - ranks[:, 1]) == 1

    def information_over_angles(self) -> np.ndarray:
        """g2o's 3D rotation coordinates are half the angle."""
        scale = np.ones(self.information.shape[1])
        scale[3:] = 0.5
        return self.information * np.outer(scale, scale)

    def renumbered(self) -> tuple[np.ndarray, "Edges"]:
        """The ids in ascending order, and the edges over their positions."""
        ids, ends = np.unique(self.ends, return_inverse=True)
        return ids, replace(self, ends=ends.reshape(-1, 2))

    def __getitem__(self, rows: np.ndarray) -> "Edges":
        return Edges(self.ends[rows], self.measurements[rows], self.information[rows])


@dataclass(frozen=True)
class Sightings:
    """Positions and information are in the frame of the pose, with any sensor offset applied."""

    ends: np.ndarray  # the pose, then the point
    positions: np.ndarray
    information: np.ndarray


def _lines_of(path: Path, *tags: str) -> list[str]:
    starts = tuple(tag + gap for tag in tags for gap in " \t")
    with path.open() as file:
        return [line for line in file if line.startswith(starts)]


def _read_records(path: Path, kind: str, ids: int) -> tuple[np.ndarray, np.ndarray]:
    lines = _lines_of(path, *(f"{kind}_{tag}" for tag in _TAGS.values()))
    if not lines:
        raise ValueError(f"{path} has no {kind} record")
    return _parse(lines, ids)


def symmetric(upper: np.ndarray, size: int) -> np.ndarray:
    if upper.shape[1] != size * (size + 1) // 2:
        raise ValueError("the records do not state their whole information")
    entry = np.zeros((size, size), int)
    entry[np.triu_indices(size)] = np.arange(upper.shape[1])
    return upper[:, np.maximum(entry, entry.T)]


def _parse(lines: list[str], ids: int) -> tuple[np.ndarray, np.ndarray]:
    numbers = range(1 + ids, len(lines[0].split()))
    return (
        np.loadtxt(lines, np.uint64, usecols=range(1, 1 + ids), ndmin=2),
        np.loadtxt(lines, usecols=numbers, ndmin=2),
    )


def _similarities(logarithms: np.ndarray) -> Poses:
    """From g2o's rotation, translation and scale."""
    generators = np.zeros((len(logarithms), 4, 4))
    generators[:, :3, :3] = np.cross(np.eye(3), logarithms[:, None, :3])
    generators[:, :3, :3] += logarithms[:, 6, None, None] * np.eye(3)
    generators[:, :3, 3] = logarithms[:, 3:6]
    return Poses.from_matrices(expm(generators))


def has_similarities(path: Path) -> bool:
    return path.suffix != ".gz" and b"EDGE_SIM3:EXPMAP" in path.read_bytes()


def read_similarities(path: Path) -> Edges:
    ends, fields = _parse(_lines_of(path, "EDGE_SIM3:EXPMAP"), 2)
    return Edges(ends, _similarities(fields), symmetric(fields[:, 7:], 7))


def read_map(path: Path) -> Map:
    if lines := _lines_of(path, "VERTEX_SIM3:EXPMAP"):
        ids, fields = _parse(lines, 1)
        poses = _similarities(fields)
        rotations = poses.rotations / np.exp(fields[:, 6, None, None])
        return Map(ids[:, 0], Poses(rotations, poses.translations))
    ids, fields = _read_records(path, "VERTEX", 1)
    return Map(ids[:, 0], Poses.from_fields(fields))


def read_edges(path: Path) -> Edges:
    ends, fields = _read_records(path, "EDGE", 2)
    start, freedom = (3, 3) if fields.shape[1] == 9 else (7, 6)
    information = symmetric(fields[:, start:], freedom)
    return Edges(ends, Poses.from_fields(fields[:, :start]), information)


def read_sightings(path: Path) -> Sightings | None:
    if lines := _lines_of(path, "EDGE_SE2_XY"):
        ends, fields = _parse(lines, 2)
        return Sightings(ends, fields[:, :2], symmetric(fields[:, 2:], 2))
    if not (lines := _lines_of(path, "EDGE_SE3_TRACKXYZ")):
        return None
    ids, fields = _parse(lines, 3)
    if not (lines := _lines_of(path, "PARAMS_SE3OFFSET")):
        raise ValueError(f"{path} has no PARAMS_SE3OFFSET record")
    names, offsets = _parse(lines, 1)
    rows = [names[:, 0].tolist().index(name) for name in ids[:, 2].tolist()]
    sensors = Poses.from_fields(offsets)[np.array(rows)]
    turns = sensors.rotations
    information = turns @ symmetric(fields[:, 3:], 3) @ turns.transpose(0, 2, 1)
    return Sightings(ids[:, :2], sensors.carry(fields[:, :3]), information)


def _lines(tag: str, ids: np.ndarray, numbers: np.ndarray) -> str:
    layout = tag + " %d" * ids.shape[1] + " %.12g" * numbers.shape[1] + "\n"
    return "".join(layout % (*i, *x) for i, x in zip(ids.tolist(), numbers.tolist()))


def write_edges(path: Path, edges: Edges) -> None:
    rows, columns = np.triu_indices(edges.information.shape[1])
    numbers = np.c_[edges.measurements.fields(), edges.information[:, rows, columns]]
    path.write_text(_lines(f"EDGE_{_TAGS[edges.dimension]}", edges.ends, numbers))


def write_map(path: Path, estimate: Map) -> None:
    tag = f"VERTEX_{_TAGS[estimate.poses.dimension]}"
    path.write_text(_lines(tag, estimate.ids[:, None], estimate.poses.fields()))
