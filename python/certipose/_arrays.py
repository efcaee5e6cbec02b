"""Checks what callers pass, and lays it out as the extension module reads it."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError

Floats: TypeAlias = NDArray[np.float64]
Keys: TypeAlias = NDArray[np.uint64]
Flags: TypeAlias = NDArray[np.bool_]
Shape: TypeAlias = tuple[int, ...]


def checked_dimension(dimension: int) -> int:
    if dimension not in (2, 3):
        raise InputError(f"dimension must be 2 or 3, not {dimension!r}")
    return int(dimension)


def as_key(key: object) -> int:
    if not isinstance(key, Integral) or not 0 <= int(key) < 2**64:
        raise InputError(f"a key must be an integer from 0 to 2**64 - 1, not {key!r}")
    return int(key)


def as_position(kind: str, position: object) -> int:
    if not isinstance(position, Integral) or not 0 <= int(position) < 2**63:
        raise InputError(f"there is no {kind} at position {position!r}")
    return int(position)


def as_keys(keys: ArrayLike, row: Shape = ()) -> Keys:
    if (
        isinstance(keys, np.ndarray)
        and keys.dtype.kind in "iu"
        and not (keys < 0).any()
    ):
        array = keys.astype(np.uint64, order="C")
    else:
        # Left to itself, numpy may take large integers for floats and round them.
        given = np.array(keys, dtype=object)
        array = np.array([as_key(key) for key in given.flat], np.uint64).reshape(
            given.shape
        )
    if array.shape == (0,):
        return array.reshape(0, *row)
    if array.ndim == 0 or array.shape[1:] != row:
        expected = f"(n, {row[0]})" if row else "(n,)"
        raise InputError(f"keys must have shape {expected}, not {array.shape}")
    return array


def as_floats(name: str, values: ArrayLike, *shapes: Shape) -> Floats:
    """The values as doubles, in one of the shapes."""
    try:
        array = np.asarray(values).astype(
            np.float64, "C", casting="same_kind", copy=False
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers") from error
    if array.shape == (0,) and shapes[0][:1] == (0,):
        return array.reshape(shapes[0])
    if array.shape not in shapes:
        raise InputError(
            f"{name} must have shape {' or '.join(map(str, shapes))}, not {array.shape}"
        )
    return array


def as_poses(name: str, poses: ArrayLike, dimension: int, rows: Shape = ()) -> Floats:
    """A stack of homogeneous matrices. A single pose gives a stack of one."""
    size = dimension + 1
    stack = as_floats(name, poses, (*rows, size, size)).reshape(-1, size, size)
    if not (np.abs(stack[:, -1] - np.eye(size)[-1]) <= 1e-6).all():
        raise InputError(
            f"{name} must be homogeneous, with a last row of {'0, ' * dimension}1"
        )
    return stack


def pose_at(position: Floats) -> Floats:
    """The pose at `position` with no rotation."""
    pose = np.eye(len(position) + 1)
    pose[:-1, -1] = position
    return pose


def as_keyed_poses(
    poses: Mapping[int, ArrayLike], dimension: int, points: Keys
) -> tuple[Keys, Floats]:
    """The keys of `points` may have positions in place of poses."""
    if not isinstance(poses, Mapping):
        raise TypeError(
            f"poses must map keys to matrices, not be a {type(poses).__name__}"
        )
    keys = as_keys(list(poses))
    values: list[Any] = list(poses.values())
    for row in np.flatnonzero(np.isin(keys, points)):
        shapes = (dimension,), (dimension + 1, dimension + 1)
        value = as_floats("a point", values[row], *shapes)
        values[row] = pose_at(value) if value.ndim == 1 else value
    return keys, as_poses("poses", values, dimension, (len(values),))


def as_stack(
    name: str, values: ArrayLike | None, default: Floats, rows: Shape = ()
) -> Floats:
    """A stack of arrays like `default`, one for each row. One serves for all."""
    shape = default.shape
    shapes = dict.fromkeys([(*rows, *shape), shape])
    array = default if values is None else as_floats(name, values, *shapes)
    return np.ascontiguousarray(np.broadcast_to(array, (*rows, *shape))).reshape(
        -1, *shape
    )


def as_information(
    information: ArrayLike | None, dimension: int, rows: Shape = ()
) -> Floats:
    """Over a whole pose. None is the identity."""
    dof = dimension * (dimension + 1) // 2
    return as_stack("information", information, np.eye(dof), rows)


def as_flags(certain: ArrayLike, count: int) -> Flags:
    return one_each("certain", certain, count).astype(bool, order="C")


def one_each(name: str, values: ArrayLike, count: int) -> NDArray[Any]:
    array = np.asarray(values)
    if array.shape not in ((), (count,)):
        raise InputError(
            f"{name} must be one value or have shape ({count},), not {array.shape}"
        )
    return np.broadcast_to(array, count)


def pose2(x: ArrayLike, y: ArrayLike, angle: ArrayLike) -> Floats:
    """The planar pose at (x, y) with heading `angle` in radians. Arrays give a stack of poses."""
    x, y, angle = np.broadcast_arrays(x, y, angle)
    pose = np.zeros((*angle.shape, 3, 3))
    pose[..., 0, :] = np.stack([np.cos(angle), -np.sin(angle), x], axis=-1)
    pose[..., 1, :] = np.stack([np.sin(angle), np.cos(angle), y], axis=-1)
    pose[..., 2, 2] = 1
    return pose
