"""Moves a result into the frame that a caller's own poses have."""

from dataclasses import replace

import numpy as np

from ._arrays import Floats
from ._core import InputError
from ._graph import PoseGraph
from ._result import Result


def rigid(key: int, pose: Floats) -> Floats:
    """The pose with an exact rotation. Raises InputError if it is far from having one."""
    graph = PoseGraph(len(pose) - 1)
    try:
        graph.fix_pose(key, pose)
    except InputError as error:
        raise InputError(f"the given value of pose {key} is no rigid motion") from error
    return graph.fixed_poses()[key]


def first_rows(result: Result) -> dict[int, int]:
    """From each component to the row of its first pose."""
    components, rows = np.unique(result.components, return_index=True)
    return dict(zip(components.tolist(), rows.tolist(), strict=True))


def _carried(motions: Floats, positions: Floats) -> Floats:
    return (
        np.einsum("nij,nj->ni", motions[:, :-1, :-1], positions) + motions[:, :-1, -1]
    )


def moved(result: Result, motions: dict[int, Floats]) -> Result:
    """The result with each of these components carried by its rigid motion."""
    count = np.r_[result.components, result.point_components].max() + 1
    table = np.tile(np.eye(result.poses.shape[-1]), (count, 1, 1))
    for component, motion in motions.items():
        table[component] = motion
    of_poses = table[result.components]
    carried = replace(
        result,
        poses=of_poses @ result.poses,
        points=_carried(table[result.point_components], result.points),
        ambiguities=[
            rival
            if rival.positions is None
            else replace(rival, positions=_carried(of_poses, rival.positions))
            for rival in result.ambiguities
        ],
    )
    carried._rebuild_native()
    return carried
