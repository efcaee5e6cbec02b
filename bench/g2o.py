"""The SE2 and SE3:QUAT records of g2o files, as arrays."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

_TAGS = {2: "SE2", 3: "SE3:QUAT"}


@dataclass(frozen=True)
class Poses:
    """Rigid motions, one to a row."""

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
        return self.ends.max(axis=1) - self.ends.min(axis=1) == 1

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


def _read_records(path: Path, kind: str, ids: int) -> tuple[np.ndarray, np.ndarray]:
    tags = tuple(f"{kind}_{tag}{gap}" for tag in _TAGS.values() for gap in " \t")
    with path.open() as file:
        lines = [line for line in file if line.startswith(tags)]
    if not lines:
        raise ValueError(f"{path} has no {kind} record")
    numbers = range(1 + ids, len(lines[0].split()))
    return (
        np.loadtxt(lines, np.uint64, usecols=range(1, 1 + ids), ndmin=2),
        np.loadtxt(lines, usecols=numbers, ndmin=2),
    )


def read_map(path: Path) -> Map:
    ids, fields = _read_records(path, "VERTEX", 1)
    return Map(ids[:, 0], Poses.from_fields(fields))


def read_edges(path: Path) -> Edges:
    ends, fields = _read_records(path, "EDGE", 2)
    start, freedom = (3, 3) if fields.shape[1] == 9 else (7, 6)
    entry = np.zeros((freedom, freedom), int)
    entry[np.triu_indices(freedom)] = np.arange(start, fields.shape[1])
    information = fields[:, np.maximum(entry, entry.T)]
    return Edges(ends, Poses.from_fields(fields[:, :start]), information)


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
