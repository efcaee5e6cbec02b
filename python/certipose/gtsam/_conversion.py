"""A factor graph as a pose graph, and the way back from the result to each factor."""

import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import gtsam
import numpy as np

from .._arrays import Floats
from .._core import InputError
from .._graph import PoseGraph
from .._options import Options
from .._result import Decisions, Result
from .._solve import solve
from ._entries import Entry, entries_of
from ._factors import Reading, Row, agreement
from ._noise import kernel_weight
from ._rigid_bodies import RigidBodies
from ._values import matrices_of, matrix_of, values_of

# These are shares of the typical stated deviation. A hard coordinate gets the first for its own, and
# each round cuts its miss by about the square of that. Stiffer ones would defeat the proof.
_HARD_SHARE = 1e-2
_WANTED_MISS = 1e-6
_ALLOWED_MISS = 1e-4
_MOST_ROUNDS = 8


def _is_uneven(information: Floats) -> bool:
    return not np.allclose(information, information[0, 0] * np.eye(2), atol=0)


class Conversion:
    """The factors as they were when it was made. `types` names the type of each variable.

    With `merge`, poses that rigid links join are one of `bodies`. Without, the links are stiff.
    """

    def __init__(self, graph: gtsam.NonlinearFactorGraph, merge: bool = True) -> None:
        self._entries = list(entries_of(graph))
        self._size = graph.size()
        if not self._entries:
            raise InputError("the graph has no factor")
        self.dimension = self._entries[0].type.dimension
        self.types: dict[int, str] = {}
        for entry in self._entries:
            with entry.named():
                entry.note_variables(self.dimension, self.types)
        self._constraints = [entry for entry in self._entries if entry.noise.hard.any()]
        self._typical = {
            part: self._typical_precision(part) for part in "rt" if self._constraints
        }
        self._positions: dict[str, list[int]] = {}
        self._biases: dict[int, Floats] = {}
        self._opposed: set[int] = set()
        self._merge = merge
        links = [e.factor for e in self._constraints if merge and e.is_rigid_link]
        self.bodies = RigidBodies(
            self.dimension,
            [
                (link.keys()[0], link.keys()[1], matrix_of(link.measured()))
                for link in links
            ],
            [key for key, name in self.types.items() if not name.startswith("Point")],
        )

    def _typical_precision(self, part: str) -> float:
        """Among relative measurements, if any: a prior often stands in for a constraint itself."""
        by_arity = defaultdict(list)
        for entry in self._entries:
            precisions = entry.noise.information.diagonal()
            for name, precision in zip(entry.type.coordinates, precisions, strict=True):
                if name == part and precision > 0:
                    by_arity[len(entry.type.variables)].append(precision)
        return float(np.median(by_arity[2] or by_arity[1] or 1))

    def _typical_of(self, entry: Entry) -> Floats:
        return np.array([self._typical[part] for part in entry.type.coordinates])

    @property
    def has_robust_noise(self) -> bool:
        return any(entry.noise.robust for entry in self._entries)

    @property
    def needs_rotations(self) -> bool:
        """Whether an attitude's information is uneven, and so depends on the heading."""
        return any(
            entry.type.is_attitude and _is_uneven(self._information(entry))
            for entry in self._entries
        )

    def attitude_keys(self) -> set[int]:
        return {
            entry.factor.keys()[0] for entry in self._entries if entry.type.is_attitude
        }

    def orient(self, poses: Mapping[int, Floats], together: bool = True) -> bool:
        """Takes attitudes to be opposite where they are nearer to that at `poses`. True if any changes.

        With `together`, the majority decides for all that share a reference direction.
        """
        votes: dict[object, list[tuple[int, float]]] = defaultdict(list)
        for entry in self._entries:
            if not entry.type.is_attitude:
                continue
            pose = poses.get(entry.factor.keys()[0])
            vote = (
                0 if pose is None else np.sign(agreement(entry.factor, pose[:-1, :-1]))
            )
            party = (
                entry.factor.nRef().unitVector().tobytes()
                if together
                else entry.position
            )
            votes[party].append((entry.position, vote))
        before, self._opposed = (
            self._opposed,
            {
                position
                for members in votes.values()
                if sum(vote for _, vote in members) < 0
                for position, _ in members
            },
        )
        return before != self._opposed

    def anchored_keys(self, part: str) -> set[int]:
        """The variables whose rotation ("r") or position ("t") is measured in the world."""
        return {
            entry.factor.keys()[0]
            for entry in self._entries
            if len(entry.type.variables) == 1 and part in entry.type.coordinates
        }

    def suited(self, options: Options | None) -> Options:
        if all(name.startswith("Rot") for name in self.types.values()):
            return replace(options or Options(), rotations_only=True)
        return options or Options()

    def _information(self, entry: Entry) -> Floats:
        noise = entry.noise
        if not noise.hard.any():
            return noise.information
        return noise.information + np.diag(
            noise.hard * self._typical_of(entry) / _HARD_SHARE**2
        )

    def pose_graph(
        self,
        estimate: Mapping[int, Floats] | None = None,
        weighted_at: gtsam.Values | None = None,
    ) -> PoseGraph:
        """Robust kernels are dropped, or else give the weights that they have at `weighted_at`."""
        graph = PoseGraph(self.dimension)
        columns: dict[str, dict[str, list[Any]]] = defaultdict(
            lambda: defaultdict(list)
        )
        fixed: dict[int, Floats] = {}
        self._positions = defaultdict(list)
        for entry in self._entries:
            if self._merge and entry.is_rigid_link:
                continue
            with entry.named():
                row = self._row(entry, estimate, weighted_at)
                if entry.fixes_variable:
                    key, pose = row.arguments["keys"], row.arguments["measurements"]
                    key, offset = self.bodies.mount(key)
                    pose = pose @ np.linalg.inv(offset)
                    if not np.allclose(fixed.setdefault(key, pose), pose, rtol=0):
                        raise InputError(
                            "an earlier factor fixes its variable elsewhere"
                        )
                    graph.fix_pose(key, pose)
                    continue
            certain = entry.noise.hard.any() or entry.is_trusted
            for name, value in (
                self.bodies.restated(row).arguments | {"certain": certain}
            ).items():
                columns[row.kind][name].append(value)
            self._positions[row.kind].append(entry.position)
        for kind, arguments in columns.items():
            getattr(graph, f"add_{kind}")(**arguments)
        for key, name in self.types.items():
            if name.startswith("Point"):
                graph.add_point(key)
        for key in self.bodies.roots():
            graph.add_pose(key)
        if len(graph.keys()) == 1 and not fixed and columns.keys() <= {"edges"}:
            graph.fix_pose(
                graph.keys()[0], np.eye(self.dimension + 1)
            )  # nothing else bears on it
        return graph

    def _row(
        self,
        entry: Entry,
        estimate: Mapping[int, Floats] | None,
        weighted_at: gtsam.Values | None,
    ) -> Row:
        information = self._information(entry)
        if weighted_at is not None and entry.noise.robust:
            information = information * kernel_weight(
                entry.factor, entry.noise, weighted_at
            )
        rotation = (
            None if estimate is None else estimate[entry.factor.keys()[0]][:-1, :-1]
        )
        return entry.type.row(
            Reading(
                entry.factor,
                entry.type,
                information,
                rotation,
                self._biases.get(entry.position),
                entry.position in self._opposed,
                is_step=entry.type.is_attitude
                and weighted_at is None
                and _is_uneven(information),
            )
        )

    def solve(
        self, options: Options, estimate: Mapping[int, Floats] | None = None
    ) -> Result:
        """By the method of multipliers: what a stiff coordinate yields is added to its error."""
        stiff = [
            e for e in self._constraints if not (e.fixes_variable or e.is_rigid_link)
        ]
        self._biases, deadline = {}, time.monotonic() + options.time_limit
        for _ in range(_MOST_ROUNDS):
            result = self.bodies.expanded(solve(self.pose_graph(estimate), options))
            options = replace(options, time_limit=deadline - time.monotonic())
            if not stiff or options.time_limit <= 0:
                break
            values = values_of(matrices_of(result), self.types)
            if all(self._meets(entry, values, _WANTED_MISS) for entry in stiff):
                break
            for entry in stiff:
                self._biases[entry.position] = self._biases.get(
                    entry.position, 0
                ) + entry.miss(values)
        self._biases = {}
        return result

    def _meets(self, entry: Entry, values: gtsam.Values, share: float) -> bool:
        return bool(
            (abs(entry.miss(values)) <= share / np.sqrt(self._typical_of(entry))).all()
        )

    def check_constraints(
        self, values: gtsam.Values, share: float = _ALLOWED_MISS
    ) -> None:
        """Raises InputError for the first hard constraint that `values` miss by this share of a deviation."""
        for entry in self._constraints:
            with entry.named():
                if not self._meets(entry, values, share):
                    miss = abs(entry.miss(values)).max()
                    raise InputError(f"its hard constraint is missed by {miss:.3g}")

    def decisions(self, result: Result) -> Decisions:
        """A row for each factor, from a result of `solve`."""
        rows = Decisions._unjudged(self._size)
        rows.log_odds[[entry.position for entry in self._constraints]] = np.inf
        for kind, positions in self._positions.items():
            for name, column in vars(getattr(result, kind)).items():
                getattr(rows, name)[positions] = column
        return rows


def to_pose_graph(
    graph: gtsam.NonlinearFactorGraph, dimension: int | None = None
) -> PoseGraph:
    """The measurements that the factors make, each kind in the factors' order."""
    if dimension is not None and graph.nrFactors() == 0:
        return PoseGraph(dimension)
    conversion = Conversion(graph, merge=False)
    if dimension not in (None, conversion.dimension):
        raise InputError(f"the factors are {conversion.dimension}D, not {dimension}D")
    return conversion.pose_graph()
