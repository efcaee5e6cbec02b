"""The online solver behind the interface of GTSAM's iSAM2."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import gtsam
import numpy as np

from .. import _core
from .._arrays import Floats, as_key, as_position
from .._changes import Changes
from .._online import OnlineSolver
from .._options import Options
from ._entries import Entries
from ._factors import ATTITUDE, FACTOR_TYPES
from ._values import assign, matrix_at

# For each type of variable, our coordinates in GTSAM's order.
_PLACES = {
    of.variables[0]: of.places
    for name, of in FACTOR_TYPES.items()
    if name.startswith("PriorFactor")
}


class ISAM2Result:
    def __init__(self, new_factors: list[int], native: "_core._Changes | None") -> None:
        self.new_factors, self._native = new_factors, native

    @cached_property
    def changes(self) -> Changes | None:
        """The verdict, and what this update has moved. None if there was nothing to do."""
        return None if self._native is None else Changes._wrap(self._native.fields())

    def getNewFactorsIndices(self) -> list[int]:
        return self.new_factors


class ISAM2:
    """Stands in for `gtsam.ISAM2`, and rejects false factors. GTSAM's parameters are not needed.

    One update converges. Initial values are optional, and only say which way up attitudes are meant.
    """

    def __init__(
        self, params: object = None, *, options: Options | None = None
    ) -> None:
        if isinstance(params, Options):
            raise TypeError("certipose's own options go by keyword: options=...")
        self._options = options or Options()
        self._solver: OnlineSolver | None = None
        self._list: _core._Factors = _core.Factors2()
        self._factors = gtsam.NonlinearFactorGraph()
        self._estimate = gtsam.Values()
        self._types: dict[int, str] = {}
        self._is_behind = False
        # Ctrl-C discards what a call returns, so changes wait here until the estimate has them.
        self._waiting: list[_core._Changes] = []

    def update(
        self,
        newFactors: gtsam.NonlinearFactorGraph | None = None,
        newTheta: gtsam.Values | None = None,
        removeFactorIndices: Iterable[int] | gtsam.ISAM2UpdateParams = (),
        constrainedKeys: object = None,
        noRelinKeys: object = None,
        extraReelimKeys: object = None,
        force_relinearize: bool = False,
    ) -> ISAM2Result:
        """Adds and removes factors. A variable goes with its last one. An InputError changes nothing."""
        removed = getattr(
            removeFactorIndices, "removeFactorIndices", removeFactorIndices
        )
        numbers: list[int] = []
        if newFactors is not None or newTheta is not None or removed:
            numbers = self._edit(
                gtsam.NonlinearFactorGraph() if newFactors is None else newFactors,
                gtsam.Values() if newTheta is None else newTheta,
                [as_position("factor", number) for number in removed],
            )
        return ISAM2Result(numbers, self._catch_up() if self._is_behind else None)

    def _edit(
        self,
        graph: gtsam.NonlinearFactorGraph,
        initial: gtsam.Values,
        removed: list[int],
    ) -> list[int]:
        solver, factors = self._solver, self._list
        entries = Entries(graph, self._types, solver.dimension if solver else None)
        if None in entries.rows:
            raise _core.InputError("a new factor is null")
        for key in initial.keys():  # noqa: SIM118
            if self._estimate.exists(key):
                raise _core.InputError(
                    f"{gtsam.DefaultKeyFormatter(key)} has a value already"
                )
        if solver is None and entries.dimension is not None:
            rotations = entries.are_rotations or self._options.rotations_only
            options = replace(self._options, rotations_only=rotations)
            solver = OnlineSolver(entries.dimension, options)
            factors = _core.Factors2() if solver.dimension == 2 else _core.Factors3()
        if solver is None:
            if removed:
                raise _core.InputError(f"there is no factor {removed[0]}")
            self._estimate.insert(initial)
            return []
        if not entries.are_rotations and (
            solver._options.rotations_only != self._options.rotations_only
        ):
            raise _core.InputError("the earlier factors are of rotations alone")
        estimates = {}
        for row in entries.rows:
            if row is not None and row.form == ATTITUDE:
                key = row.keys[0]
                values = initial if initial.exists(key) else self._estimate
                if values.exists(key):
                    name = self._types.get(key) or entries.types[key]
                    estimates[key] = matrix_at(values, key, name)
        with solver._exclusive():
            forgotten = factors.edit(solver._native, entries.rows, removed, estimates)

        self._solver, self._list = solver, factors
        self._types.update(entries.types)
        self._estimate.insert(initial)
        first = self._factors.size()
        self._factors.push_back(graph)
        for number in removed:
            self._factors.remove(number)
        for key in forgotten:
            del self._types[key]
            if self._estimate.exists(key):
                self._estimate.erase(key)
        self._is_behind = bool(
            self._types and (self._is_behind or entries.rows or removed)
        )
        return list(range(first, first + len(entries.rows)))

    def _catch_up(self) -> "_core._Changes":
        solver, estimate, types = self.solver(), self._estimate, self._types
        size = solver.dimension + 1
        solver._attempt(self._list.update, solver._native, self._waiting)
        for changes in self._waiting:
            keys, packed = changes.moves()
            poses = np.ndarray((len(keys), size, size), buffer=packed)
            for k, key in enumerate(keys):
                if key in types:
                    assign(estimate, key, types[key], poses[k])
        self._waiting.clear()
        self._is_behind = False
        return changes

    def calculateEstimate(self) -> gtsam.Values:
        return gtsam.Values(self._estimate)

    calculateBestEstimate = getLinearizationPoint = calculateEstimate

    def calculateEstimatePose2(self, key: int) -> gtsam.Pose2:
        return self._estimate.atPose2(key)

    def calculateEstimatePose3(self, key: int) -> gtsam.Pose3:
        return self._estimate.atPose3(key)

    def calculateEstimatePoint2(self, key: int) -> Floats:
        return self._estimate.atPoint2(key)

    def calculateEstimatePoint3(self, key: int) -> Floats:
        return self._estimate.atPoint3(key)

    def calculateEstimateRot2(self, key: int) -> gtsam.Rot2:
        return self._estimate.atRot2(key)

    def calculateEstimateRot3(self, key: int) -> gtsam.Rot3:
        return self._estimate.atRot3(key)

    def calculateEstimateSimilarity2(self, key: int) -> "gtsam.Similarity2":
        return self._estimate.atSimilarity2(key)

    def calculateEstimateSimilarity3(self, key: int) -> "gtsam.Similarity3":
        return self._estimate.atSimilarity3(key)

    def marginalCovariance(self, key: int) -> Floats:
        """In GTSAM's order, under the stated noise of the factors that are kept."""
        name = self._types.get(key)
        if name is None:
            symbol = gtsam.DefaultKeyFormatter(as_key(key))
            raise _core.InputError(f"no factor names {symbol}")
        solver, places = self.solver(), _PLACES[name]
        packed = solver._attempt(self._list.covariance, solver._native, key, places)
        return np.ndarray((len(places), len(places)), buffer=packed)

    def valueExists(self, key: int) -> bool:
        return bool(self._estimate.exists(key))

    def empty(self) -> bool:
        return not self._types

    def getFactorsUnsafe(self) -> gtsam.NonlinearFactorGraph:
        """Every factor at its index, rejected or not."""
        return self._factors

    def outliers(self) -> list[int]:
        """The indices of the factors that are rejected."""
        return self._list.outliers()

    def solver(self) -> OnlineSolver:
        """For queries and `certify()`. Measurements come and go through `update` alone."""
        if self._solver is None:
            raise _core.Error("there is no solver before the first factor")
        return self._solver
