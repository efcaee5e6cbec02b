"""Solving, certifying and covariances of a whole graph."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from ._arrays import Floats, as_key, as_keyed_poses, as_keys
from ._core import CancelFlag
from ._graph import PoseGraph
from ._interrupts import run_interruptibly
from ._options import Options
from ._result import Certificate, Result


def solve(graph: PoseGraph, options: Options | None = None) -> Result:
    """Finds the poses, with no initial guess."""
    cancel = CancelFlag(False)
    native = run_interruptibly(
        lambda: graph._native.solve(options or Options(), cancel), cancel
    )
    return Result._wrap(native, graph._native)


def with_solved_weights(graph: PoseGraph, result: Result) -> PoseGraph:
    """The graph with the information under which `result` was solved.

    Over the kept measurements, the map is its optimum. The writers take the two together.
    """
    native = graph._native.with_solved_weights(result._native_in(graph.dimension))
    return PoseGraph._wrap(native)


def certify(
    graph: PoseGraph, poses: Mapping[int, ArrayLike], options: Options | None = None
) -> Certificate:
    """Judges poses that another solver found, over all of the graph's measurements.

    `options.method` names the cost, with "auto" standing for least squares.
    The result's `chi_squared` then has the verdict under g2o's cost.
    A point may be given by its position. With no value, it lies where it costs least.
    Among similarities, each matrix holds its scale.
    """
    keys, values = as_keyed_poses(poses, graph.dimension, graph.point_keys())
    cancel = CancelFlag(False)
    fields = run_interruptibly(
        lambda: graph._native.certify(keys, values, options or Options(), cancel),
        cancel,
    )
    return Certificate._wrap(fields)


def marginal_covariances(graph: PoseGraph, result: Result, keys: ArrayLike) -> Floats:
    """The covariance of each of `keys` in its own frame, over (translation, rotation vector).

    Among similarities, the logarithm of the scale follows.
    """
    return graph._native.covariances(result._native_in(graph.dimension), as_keys(keys))


def joint_covariance(
    graph: PoseGraph, result: Result, first: int, second: int
) -> Floats:
    """The same for two poses together, over the coordinates of one and then the other."""
    native = result._native_in(graph.dimension)
    return graph._native.joint_covariance(native, as_key(first), as_key(second))[0]


def point_covariances(graph: PoseGraph, result: Result, keys: ArrayLike) -> Floats:
    """The covariance of each of these points, along the axes of the frame that it lies in."""
    return graph._native.point_covariances(
        result._native_in(graph.dimension), as_keys(keys)
    )
