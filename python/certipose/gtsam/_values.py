"""Between GTSAM's variables and homogeneous matrices. A variable's type goes by its name."""

from collections.abc import Mapping
from typing import Any

import gtsam
import numpy as np

from .._arrays import Floats, pose_at
from .._core import InputError
from .._result import Result


def matrix_of(value: Any) -> Floats:
    """A pose, a rotation or a point as a pose."""
    if isinstance(value, np.ndarray):
        return pose_at(value)
    if isinstance(value, gtsam.Pose2 | gtsam.Pose3):
        return value.matrix()
    rotation = value.matrix()
    pose = np.eye(len(rotation) + 1)
    pose[:-1, :-1] = rotation
    return pose


def value_of(type_name: str, pose: Floats) -> Any:
    if type_name == "Pose3":
        return gtsam.Pose3(pose)
    if type_name.startswith("Point"):
        return pose[:-1, -1].copy()
    if len(pose) == 4:
        return gtsam.Rot3(pose[:3, :3])
    angle = np.arctan2(pose[1, 0], pose[0, 0])
    return (
        gtsam.Pose2(*pose[:2, 2], angle) if type_name == "Pose2" else gtsam.Rot2(angle)
    )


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
        values.insert(key, value_of(types[key], pose))
    return values


def to_values(result: Result) -> gtsam.Values:
    """The result's poses and points."""
    dimension = result.poses.shape[-1] - 1
    types = dict.fromkeys(result.keys.tolist(), f"Pose{dimension}")
    types |= dict.fromkeys(result.point_keys.tolist(), f"Point{dimension}")
    return values_of(matrices_of(result), types)
