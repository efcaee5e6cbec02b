"""Between GTSAM's variables and homogeneous matrices. A variable's type goes by its name."""

from collections.abc import Mapping
from typing import Any

import gtsam
import numpy as np

from .._arrays import Floats, pose_at
from .._core import InputError
from .._result import Result

_POSES = (gtsam.Pose3, gtsam.Pose2)


def matrix_of(value: Any) -> Floats:
    """A pose, a similarity, a rotation or a point."""
    if isinstance(value, _POSES):
        return value.matrix()
    if isinstance(value, np.ndarray):
        return pose_at(value)
    matrix = value.matrix()
    if hasattr(
        value, "scale"
    ):  # s (R x + t), which GTSAM writes with 1 / s in the corner
        return matrix / matrix[-1, -1]
    pose = np.eye(len(matrix) + 1)
    pose[:-1, :-1] = matrix
    return pose


def value_of(type_name: str, pose: Floats) -> Any:
    if type_name == "Pose3":
        return gtsam.Pose3(pose)
    if type_name.startswith("Point"):
        return pose[:-1, -1].copy()
    if type_name.startswith("Similarity"):
        scale = np.linalg.norm(pose[:-1, 0])
        rotation = value_of(f"Rot{type_name[-1]}", pose / scale)
        return getattr(gtsam, type_name)(rotation, pose[:-1, -1] / scale, scale)
    if len(pose) == 4:
        return gtsam.Rot3(pose[:3, :3])
    angle = np.arctan2(pose[1, 0], pose[0, 0])
    return (
        gtsam.Pose2(*pose[:2, 2], angle) if type_name == "Pose2" else gtsam.Rot2(angle)
    )


def assign(values: gtsam.Values, key: int, type_name: str, pose: Floats) -> None:
    if type_name == "Pose3":  # by keyword, GTSAM finds its overloads in half the time
        values.insert_or_assign(key, pose3=gtsam.Pose3(mat=pose))
    else:
        values.insert_or_assign(key, value_of(type_name, pose))


def matrix_at(values: gtsam.Values, key: int, type_name: str) -> Floats:
    try:
        return matrix_of(getattr(values, f"at{type_name}")(key))
    except (RuntimeError, IndexError) as error:
        name = gtsam.DefaultKeyFormatter(key)
        raise InputError(f"the values have no {type_name} for {name}") from error


def matrices_of(result: Result) -> dict[int, Floats]:
    poses = [*result.poses, *map(pose_at, result.points)]
    return dict(
        zip([*result.keys.tolist(), *result.point_keys.tolist()], poses, strict=True)
    )


def values_of(poses: Mapping[int, Floats], types: Mapping[int, str]) -> gtsam.Values:
    values = gtsam.Values()
    for key, pose in poses.items():
        assign(values, key, types[key], pose)
    return values


def to_values(result: Result) -> gtsam.Values:
    """The result's points, and its poses or similarities."""
    dimension = result.poses.shape[-1] - 1
    name = "Similarity" if len(result.scales) else "Pose"
    types = dict.fromkeys(result.keys.tolist(), f"{name}{dimension}")
    types |= dict.fromkeys(result.point_keys.tolist(), f"Point{dimension}")
    return values_of(matrices_of(result), types)
