"""The online solver behind the interface of GTSAM's iSAM2."""

from collections import ChainMap
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import gtsam
import numpy as np

from .. import _core
from .._arrays import Floats, as_key, as_position, pose_at
from .._changes import Changes
from .._online import OnlineSolver
from .._options import Options
from .._result import KINDS
from ._entries import Entry, entries_of
from ._factors import Reading, agreement
from ._values import matrix_at, value_of

# The rows of a covariance in GTSAM's order.
_COORDINATES = {
    "Pose2": [0, 1, 2],
    "Pose3": [3, 4, 5, 0, 1, 2],
    "Point2": [0, 1],
    "Point3": [0, 1, 2],
    "Rot2": [2],
    "Rot3": [3, 4, 5],
}


@dataclass(frozen=True)
class ISAM2Result:
    """`changes` has the verdict, and what has moved. It is None if there was nothing to do."""

    new_factors: list[int]
    changes: Changes | None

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
        entries = list(entries_of(graph))
        if len(entries) < graph.size():
            raise _core.InputError("a new factor is null")
        for key in initial.keys():  # noqa: SIM118
            if self._estimate.exists(key):
                raise _core.InputError(
                    f"{gtsam.DefaultKeyFormatter(key)} has a value already"
                )
        solver, factors = self._solver, self._list
        if solver is None and entries:
            rotations = all(
                name.startswith("Rot")
                for entry in entries
                for name in entry.type.variables
            )
            options = (
                replace(self._options, rotations_only=True)
                if rotations
                else self._options
            )
            solver = OnlineSolver(entries[0].type.dimension, options)
            factors = _core.Factors2() if solver.dimension == 2 else _core.Factors3()
        if solver is None:
            if removed:
                raise _core.InputError(f"there is no factor {removed[0]}")
            self._estimate.insert(initial)
            return []
        types = ChainMap[int, str]({}, self._types)
        added = []
        for entry in entries:
            with entry.named():
                entry.note_variables(solver.dimension, types)
                if (
                    solver._options.rotations_only
                    and not self._options.rotations_only
                    and not entry.type.variables[0].startswith("Rot")
                ):
                    raise _core.InputError(
                        "the factors before it are of rotations alone"
                    )
                added.append(self._restated(entry, initial))
        with solver._exclusive():
            forgotten = factors.edit(solver._native, added, removed)

        self._solver, self._list = solver, factors
        self._types.update(types.maps[0])
        self._estimate.insert(initial)
        first = self._factors.size()
        self._factors.push_back(graph)
        for number in removed:
            self._factors.remove(number)
        for key in forgotten:
            del self._types[key]
            if self._estimate.exists(key):
                self._estimate.erase(key)
        self._is_behind = bool(self._types and (self._is_behind or added or removed))
        return list(range(first, first + len(added)))

    def _restated(self, entry: Entry, initial: gtsam.Values) -> tuple[Any, ...]:
        reading = Reading(entry.factor, entry.type, entry.noise.information, None, None)
        if entry.type.is_attitude:
            key = entry.factor.keys()[0]
            values = initial if initial.exists(key) else self._estimate
            if values.exists(key):
                rotation = matrix_at(values, key, entry.type.variables[0])[:-1, :-1]
                opposed = agreement(entry.factor, rotation) < 0
                reading = replace(reading, rotation=rotation, opposed=opposed)
        row, hard = entry.type.row(reading), None
        if entry.noise.hard.any():
            along = replace(
                reading, information=np.diag(entry.noise.hard.astype(float))
            )
            hard = entry.type.row(along).arguments["information"]
        of_point = entry.type.variables[0].startswith("Point")
        return KINDS.index(row.kind), row.arguments, hard, entry.is_trusted, of_point

    def _catch_up(self) -> Changes:
        changes = self.solver()._changes(self._list)
        assign, types = self._estimate.insert_or_assign, self._types
        for key, pose in zip(changes.keys.tolist(), changes.poses, strict=True):
            assign(key, value_of(types[key], pose))
        for key, point in zip(changes.point_keys.tolist(), changes.points, strict=True):
            assign(key, value_of(types[key], pose_at(point)))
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

    def marginalCovariance(self, key: int) -> Floats:
        """In GTSAM's order, under the stated noise of the factors that are kept."""
        if as_key(key) not in self._types:
            raise _core.InputError(f"no factor names {gtsam.DefaultKeyFormatter(key)}")
        rows = _COORDINATES[self._types[key]]
        return self.solver().covariance(key).take(rows, 0).take(rows, 1)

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
