"""A whole factor graph, as the library takes it."""

from collections.abc import Mapping
from dataclasses import replace

import gtsam

from .. import _core
from .._arrays import Floats
from .._graph import PoseGraph
from .._interrupts import run_interruptibly
from .._options import Options
from .._result import Certificate, Decisions, Result
from ._entries import Entries

Matrices = dict[int, Floats]


class Conversion(Entries):
    """The factors as they were when it was made."""

    def __init__(
        self, graph: gtsam.NonlinearFactorGraph, weights_at: gtsam.Values | None = None
    ) -> None:
        super().__init__(graph, {}, weights_at=weights_at)
        if self.dimension is None:
            raise _core.InputError("the graph has no factor")
        self._native = _core.Factors2 if self.dimension == 2 else _core.Factors3

    def suited(self, options: Options | None) -> Options:
        options = options or Options()
        return replace(options, rotations_only=True) if self.are_rotations else options

    def pose_graph(self) -> PoseGraph:
        return PoseGraph._wrap(self._native.pose_graph(self.rows))

    def solve(
        self, options: Options, initial: Mapping[int, Floats]
    ) -> tuple[Result, Decisions, int]:
        """Also gives a row for each factor, and the number of passes."""
        cancel = _core.CancelFlag(False)
        native, graph, decisions, passes = run_interruptibly(
            lambda: self._native.solve(self.rows, dict(initial), options, cancel),
            cancel,
        )
        return Result._wrap(native, graph), Decisions(**decisions), passes

    def missed_constraint(self, poses: Matrices, share: float) -> str | None:
        return self._native.missed_constraint(self.rows, poses, share)

    def certify(
        self, poses: Matrices, options: Options
    ) -> tuple[Certificate, Matrices]:
        """Also gives the best poses that were found, but none among similarities."""
        cancel = _core.CancelFlag(False)
        fields, best = run_interruptibly(
            lambda: self._native.certify(self.rows, poses, options, cancel), cancel
        )
        return Certificate._wrap(fields), best


def to_pose_graph(
    graph: gtsam.NonlinearFactorGraph, dimension: int | None = None
) -> PoseGraph:
    """The measurements that the factors make, each kind in the factors' order."""
    if dimension is not None and graph.nrFactors() == 0:
        return PoseGraph(dimension)
    conversion = Conversion(graph)
    if dimension not in (None, conversion.dimension):
        raise _core.InputError(
            f"the factors are {conversion.dimension}D, not {dimension}D"
        )
    return conversion.pose_graph()
