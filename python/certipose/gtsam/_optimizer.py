"""The default method behind the interface of GTSAM's optimisers."""

import gtsam
import numpy as np

from .. import _frames
from .._core import Error, InputError
from .._options import Options
from .._result import Decisions, Result
from ._conversion import Conversion
from ._values import matrices_of, matrix_at, values_of

# Attitudes depend on the answer, so the graph is solved again until no pose turns by this much.
_LAST_TURN = 1e-4
_MOST_ITERATIONS = 12


class Optimizer:
    """Stands in for `gtsam.LevenbergMarquardtOptimizer`, and rejects false factors.

    Initial values are optional, and only place a map that no prior does, and say which way up
    attitudes are meant. GTSAM's ordering and parameters are accepted and not needed.
    """

    def __init__(
        self,
        graph: gtsam.NonlinearFactorGraph,
        initialValues: gtsam.Values | None = None,
        ordering: object = None,
        params: object = None,
        *,
        options: Options | None = None,
    ) -> None:
        if not isinstance(initialValues, gtsam.Values | None):
            raise TypeError(f"initial values must be Values, not {type(initialValues)}")
        if isinstance(ordering, Options) or isinstance(params, Options):
            raise TypeError("certipose's own options go by keyword: options=...")
        self._conversion = Conversion(graph)
        self._graph = gtsam.NonlinearFactorGraph(graph)
        self._options = self._conversion.suited(options)
        self._initial = (
            gtsam.Values() if initialValues is None else gtsam.Values(initialValues)
        )
        self._values = self._initial
        self._result: Result | None = None
        self._iterations = 0

    def optimize(self) -> gtsam.Values:
        """Every variable's value. Initial values that no factor names are passed through."""
        conversion = self._conversion
        conversion.orient(
            {
                key: matrix_at(self._initial, key, conversion.types[key])
                for key in conversion.attitude_keys()
                if self._initial.exists(key)
            }
        )
        result = conversion.solve(self._options)
        self._iterations = 1
        while conversion.attitude_keys() and self._iterations < _MOST_ITERATIONS:
            estimate, before = matrices_of(result), result.poses
            if not (conversion.orient(estimate) or conversion.needs_rotations):
                break
            result = conversion.solve(self._options, estimate)
            self._iterations += 1
            if abs(result.poses - before)[:, :-1, :-1].max() < _LAST_TURN:
                break
        result = self._placed(result)
        values = values_of(matrices_of(result), conversion.types)
        try:
            conversion.check_constraints(values)
        except InputError as error:
            raise InputError(
                f"the hard constraints could not all be met: {error}"
            ) from error
        others = gtsam.Values(self._initial)
        for key in conversion.types.keys() & others.keys():
            others.erase(key)
        values.insert(others)
        self._result, self._values = result, values
        return self.values()

    optimizeSafely = optimize

    def values(self) -> gtsam.Values:
        """The answer, or the initial values before there is one."""
        return gtsam.Values(self._values)

    def iterations(self) -> int:
        """How often `optimize()` solved the whole graph: once, but for some attitudes."""
        return self._iterations

    def print(self, str: str = "") -> None:
        """Prints the state of the optimiser, after this prefix."""
        state = "not optimised"
        if self._result is not None:
            state = f"error {self.error():.6g}, {len(self.outliers())} rejected, {self._result.verdict}"
        print(
            f"{str}certipose.gtsam.Optimizer: {self._graph.nrFactors()} factors, {state}"
        )

    def graph(self) -> gtsam.NonlinearFactorGraph:
        return self._graph

    def error(self) -> float:
        """GTSAM's error at `values()`, over the factors that were not rejected."""
        kept = gtsam.NonlinearFactorGraph(self._graph)
        if self._result is not None:
            for position in self.outliers():
                kept.remove(position)
        return kept.error(self._values)

    def result(self) -> Result:
        """The map with its verdict and certificate."""
        if self._result is None:
            raise Error("there is no result before optimize()")
        return self._result

    def decisions(self) -> Decisions:
        """A row for each position in the factor graph."""
        return self._conversion.decisions(self.result())

    def outliers(self) -> list[int]:
        """Positions of the factors that were rejected."""
        return np.flatnonzero(~self.decisions().kept).tolist()

    def _placed(self, result: Result) -> Result:
        """Each component's first pose takes its initial value, as far as the factors leave it free."""
        keys = [*result.keys.tolist(), *result.point_keys.tolist()]
        component_of = dict(
            zip(keys, [*result.components, *result.point_components], strict=True)
        )
        turned, tied = (
            {component_of[key] for key in self._conversion.anchored_keys(part)}
            for part in "rt"
        )
        motions = {}
        for component, row in _frames.first_rows(result).items():
            key, pose = keys[row], result.poses[row]
            if component in tied or not self._initial.exists(key):
                continue
            given = _frames.rigid(
                key, matrix_at(self._initial, key, self._conversion.types[key])
            )
            if component in turned:
                given[:-1, :-1] = pose[:-1, :-1]
            motions[component] = given @ np.linalg.inv(pose)
        return _frames.moved(result, motions)
