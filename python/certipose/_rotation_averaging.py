"""Orientations from relative rotations, as structure from motion needs them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, as_floats, as_keys
from ._core import InputError
from ._graph import PoseGraph
from ._options import Options
from ._result import Result
from ._solve import solve

# The stated deviations in radians, of a typical pair and of gravity. The true ones are learnt.
_PAIR_DEVIATION = 0.02
_GRAVITY_DEVIATION = 0.02


def _relative_weights(weights: ArrayLike | None, count: int) -> Floats:
    if weights is None:
        return np.ones(count)
    given = as_floats("weights", weights, (count,))
    if not (np.isfinite(given).all() and (given >= 0).all() and given.any()):
        raise InputError("weights must be finite, not negative and not all zero")
    return given / np.median(given[given > 0])


def average_rotations(
    pairs: ArrayLike,
    rotations: ArrayLike,
    weights: ArrayLike | None = None,
    gravity: Mapping[int, ArrayLike] | None = None,
    *,
    down: ArrayLike | None = None,
    options: Options | None = None,
) -> Result:
    """Finds each view's rotation R, from its frame to the world's, and rejects false pairs.

    For the pair (i, j), `rotations` has `R_i.T @ R_j`. `weights` are inverse variances at any
    common scale, such as counts of matches. `gravity` maps keys to the direction of gravity in
    their own frames, and `down` is that direction in the world: by default, against its last axis.
    The answer is in the result's `keys` and `rotations`.
    """
    keys = as_keys(pairs, (2,))
    count = len(keys)
    turns = as_floats("rotations", rotations, (count, 3, 3), (count, 2, 2))
    size = turns.shape[-1]
    poses = np.tile(np.eye(size + 1), (count, 1, 1))
    poses[:, :size, :size] = turns
    turning = np.diag([0.0] * size + [_PAIR_DEVIATION**-2] * (size * (size - 1) // 2))
    graph = PoseGraph(size)
    graph.add_edges(
        keys, poses, _relative_weights(weights, count)[:, None, None] * turning
    )
    if gravity is not None:
        if not isinstance(gravity, Mapping):
            raise TypeError(
                f"gravity must map keys to vectors, not be a {type(gravity).__name__}"
            )
        seen: list[Any] = list(gravity.values())
        graph.add_directions(
            list(gravity),
            -np.eye(size)[-1] if down is None else down,
            as_floats("gravity", seen, (len(seen), size)),
            np.eye(size) / _GRAVITY_DEVIATION**2,
        )
    return solve(graph, replace(options or Options(), rotations_only=True))
