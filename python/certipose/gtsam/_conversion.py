"""A factor graph as a pose graph, and the way back from the result to each factor."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import gtsam
import numpy as np

from .._arrays import Floats
from .._core import InputError
from .._graph import PoseGraph
from .._options import Options
from .._result import Decisions, Result
from ._factors import FACTOR_TYPES, FactorType, Reading, Row
from ._noise import Noise, kernel_weight, noise_of

# A hard coordinate's deviation over the finest stated one. It yields by the square of this share.
_HARD_SHARE = 1e-4


class UnsupportedFactor(InputError, TypeError):
    """A factor of a type that no measurement stands for."""


@dataclass(frozen=True)
class _Entry:
    position: int
    factor: Any
    type: FactorType
    noise: Noise

    @property
    def fixes_variable(self) -> bool:
        return self.type.states_whole_value and bool(self.noise.hard.all())

    @contextmanager
    def named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            name = type(self.factor).__name__
            raise InputError(f"factor {self.position}, a {name}: {error}") from error


def _entries(graph: gtsam.NonlinearFactorGraph) -> Iterator[_Entry]:
    for position in range(graph.size()):
        factor = graph.at(position)
        if factor is None:  # what a removed factor leaves
            continue
        name = type(factor).__name__
        if name not in FACTOR_TYPES:
            raise UnsupportedFactor(
                f"factor {position} is a {name}; certipose takes between, prior, equality, GPS, "
                "attitude and bearing-range factors"
            )
        yield _Entry(position, factor, FACTOR_TYPES[name], noise_of(factor))


class Conversion:
    """The factors as they were when it was made. `types` names the type of each variable."""

    def __init__(self, graph: gtsam.NonlinearFactorGraph) -> None:
        if not isinstance(graph, gtsam.NonlinearFactorGraph):
            raise TypeError(f"expected a NonlinearFactorGraph, not {type(graph)}")
        self._size = graph.size()
        self._entries = list(_entries(graph))
        if not self._entries:
            raise InputError("the graph has no factor")
        self.dimension = self._entries[0].type.dimension
        self.types: dict[int, str] = {}
        for entry in self._entries:
            with entry.named():
                self._note_variables(entry)
        self._constraints = [entry for entry in self._entries if entry.noise.hard.any()]
        self._finest = {
            part: self._finest_precision(part) for part in "rt" if self._constraints
        }
        self._positions: dict[str, list[int]] = {}

    def _note_variables(self, entry: _Entry) -> None:
        if entry.type.dimension != self.dimension:
            raise InputError(f"the factors before it are {self.dimension}D")
        if len(entry.noise.hard) != len(entry.type.coordinates):
            raise InputError(
                f"its noise model must have dimension {len(entry.type.coordinates)}"
            )
        for key, name in zip(entry.factor.keys(), entry.type.variables, strict=True):
            if self.types.setdefault(key, name) != name:
                variable = gtsam.DefaultKeyFormatter(key)
                raise InputError(
                    f"{variable} is a {self.types[key]} in an earlier factor"
                )

    def _finest_precision(self, part: str) -> float:
        """Among relative measurements, if any: a prior often stands in for a constraint itself."""
        finest: dict[int, float] = defaultdict(float)
        for entry in self._entries:
            arity = len(entry.type.variables)
            for name, precision in zip(
                entry.type.coordinates, entry.noise.information.diagonal(), strict=True
            ):
                if name == part:
                    finest[arity] = max(finest[arity], precision)
        return finest[2] or finest[1] or 1.0

    def _finest_of(self, entry: _Entry) -> Floats:
        return np.array([self._finest[part] for part in entry.type.coordinates])

    @property
    def has_robust_noise(self) -> bool:
        return any(entry.noise.robust for entry in self._entries)

    @property
    def needs_rotations(self) -> bool:
        """Whether an attitude's information is uneven, and so depends on the heading."""
        return any(
            entry.type.coordinates == "rr"
            and not np.allclose(
                matrix := self._information(entry), matrix[0, 0] * np.eye(2), atol=0
            )
            for entry in self._entries
        )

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

    def _information(self, entry: _Entry) -> Floats:
        noise = entry.noise
        if not noise.hard.any():
            return noise.information
        return noise.information + np.diag(
            noise.hard * self._finest_of(entry) / _HARD_SHARE**2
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
            with entry.named():
                row = self._row(entry, estimate, weighted_at)
                if entry.fixes_variable:
                    key, pose = row.arguments["keys"], row.arguments["measurements"]
                    if not np.allclose(fixed.setdefault(key, pose), pose, rtol=0):
                        raise InputError(
                            "an earlier factor fixes its variable elsewhere"
                        )
                    graph.fix_pose(key, pose)
                    continue
            certain = entry.noise.hard.any() or (
                entry.type.trusted and not entry.noise.robust
            )
            for name, value in (row.arguments | {"certain": certain}).items():
                columns[row.kind][name].append(value)
            self._positions[row.kind].append(entry.position)
        for kind, arguments in columns.items():
            getattr(graph, f"add_{kind}")(**arguments)
        for key, name in self.types.items():
            if name.startswith("Point"):
                graph.add_point(key)
        return graph

    def _row(
        self,
        entry: _Entry,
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
        return entry.type.row(Reading(entry.factor, entry.type, information, rotation))

    def check_constraints(self, values: gtsam.Values) -> None:
        """Raises InputError if one is missed by more than its own stiff deviation."""
        for entry in self._constraints:
            miss = np.abs(entry.factor.unwhitenedError(values)) * entry.noise.hard
            with entry.named():
                if not (miss <= _HARD_SHARE / np.sqrt(self._finest_of(entry))).all():
                    raise InputError(
                        f"its hard constraint is missed by {miss.max():.3g}"
                    )

    def decisions(self, result: Result) -> Decisions:
        """A row for each factor, from a result of the last `pose_graph`."""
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
    conversion = Conversion(graph)
    if dimension not in (None, conversion.dimension):
        raise InputError(f"the factors are {conversion.dimension}D, not {dimension}D")
    return conversion.pose_graph()
