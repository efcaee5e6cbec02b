"""Graph and trajectory files. Each writer replaces its file in one step, or leaves it alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, as_keyed_poses
from ._graph import PoseGraph
from ._pickling import Versioned
from ._result import Result

Path: TypeAlias = str | PathLike[str]
Convention = Literal["g2o", "gtsam"]


@dataclass(frozen=True, eq=False)
class GraphFile(Versioned):
    """A graph, the values on its vertex lines, and what was odd about the files."""

    graph: PoseGraph
    vertices: dict[int, Floats]
    warnings: list[str]
    records_left_out: int = 0


def read_graph(
    path: Path,
    *more_paths: Path,
    convention: Convention = "g2o",
    fix_first_pose: bool = False,
) -> GraphFile:
    """Reads g2o, TORO, .pyfg, Open3D or Redwood files, plain or gzipped, and merges them by id.

    `fix_first_pose` holds the pose with the lowest id where the file has it.
    """
    native, vertices, warnings, left_out = _core.read_graph(
        [path, *more_paths], convention, fix_first_pose
    )
    return GraphFile(PoseGraph._wrap(native), vertices, warnings, left_out)


def write_g2o(
    path: Path,
    graph: PoseGraph,
    poses: Result | Mapping[int, ArrayLike] | None = None,
    *,
    convention: Convention = "g2o",
) -> None:
    """Writes a result's poses and what it kept, or else the whole graph with the vertices given."""
    if isinstance(poses, Result):
        graph._native.write_solved(path, poses._native_in(graph.dimension), convention)
    else:
        keys, values = as_keyed_poses(
            {} if poses is None else poses, graph.dimension, graph.point_keys()
        )
        graph._native.write_whole(path, keys, values, convention)


def write_open3d(
    path: Path, graph: PoseGraph, poses: Result | Mapping[int, ArrayLike] | None = None
) -> None:
    """The same as Open3D's JSON, which holds only poses and edges, and numbers the poses from 0."""
    native = graph._native
    if not isinstance(native, _core.Graph3):
        raise _core.InputError("Open3D's pose graphs are 3D")
    if isinstance(poses, Result):
        native.write_open3d_solved(path, poses._native_in(3))
    else:
        keys, values = as_keyed_poses(
            {} if poses is None else poses, 3, graph.point_keys()
        )
        native.write_open3d_whole(path, keys, values)


def write_html(
    path: Path, graph: PoseGraph, result: Result, *, title: str = ""
) -> None:
    """Writes the report with its maps and charts, as one page that needs no network."""
    graph._native.write_html(path, result._native_in(graph.dimension), title)


def write_tum(path: Path, result: Result, times: ArrayLike | None = None) -> None:
    """Writes a TUM trajectory, with a time for each of the result's keys, or else the keys."""
    if times is None:
        result._native.write_tum(path)
    else:
        result._native.write_tum_at(path, np.asarray(times, float).ravel().tolist())


def write_kitti(path: Path, result: Result) -> None:
    """Writes a KITTI trajectory, in ascending order of key."""
    result._native.write_kitti(path)
