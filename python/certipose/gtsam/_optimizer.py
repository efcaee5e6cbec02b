"""The default method behind the interface of GTSAM's optimisers."""

import gtsam
import numpy as np

from .._core import Error
from .._options import Options
from .._result import Decisions, Result
from ._conversion import Conversion
from ._values import matrices_of, matrix_at, values_of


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
        self._decisions: Decisions | None = None
        self._iterations = 0

    def optimize(self) -> gtsam.Values:
        """Every variable's value. Initial values that no factor names are passed through."""
        conversion = self._conversion
        initial = {
            key: matrix_at(self._initial, key, name)
            for key, name in conversion.types.items()
            if self._initial.exists(key) and not name.startswith("Point")
        }
        result, decisions, passes = conversion.solve(self._options, initial)
        values = values_of(matrices_of(result), conversion.types)
        others = gtsam.Values(self._initial)
        for key in conversion.types.keys() & others.keys():
            others.erase(key)
        values.insert(others)
        self._result, self._values = result, values
        self._decisions, self._iterations = decisions, passes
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
        if self._decisions is None:
            raise Error("there is no result before optimize()")
        return self._decisions

    def outliers(self) -> list[int]:
        """Positions of the factors that were rejected."""
        return np.flatnonzero(~self.decisions().kept).tolist()
