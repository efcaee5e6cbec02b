"""What a solve returns. The fields mean what they mean in certipose/result.h."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Flags, Floats, Keys, as_key
from ._options import NoiseScale
from ._pickling import Versioned, checked_state, versioned_state


@dataclass(frozen=True)
class ChiSquared(Versioned):
    """What is proven under g2o's cost, at the poses that were returned or given."""

    problem: str
    status: Literal["optimal", "bounded"]
    cost: float
    lower_bound: float
    best_cost: float


@dataclass(frozen=True)
class Certificate(Versioned):
    """What is proven: no poses have a cost below `lower_bound` in the `problem` named."""

    problem: str
    not_covered: str
    status: Literal["optimal", "relaxation_solved", "bounded"]
    cost: float
    relaxed_cost: float
    lower_bound: float
    rank: int
    stable_rank: float
    min_eigenvalue: float | None
    chi_squared: ChiSquared | None = None

    @classmethod
    def _wrap(cls, fields: dict[str, Any]) -> Certificate:
        proof = fields.pop("chi_squared")
        return cls(chi_squared=proof and ChiSquared(**proof), **fields)


@dataclass(frozen=True, eq=False)
class Decisions(Versioned):
    """The verdicts on one kind of measurement, in the graph's order."""

    kept: Flags
    checked: Flags
    translation_residual: Floats
    rotation_residual: Floats
    log_odds: Floats
    alternative: NDArray[np.int64] = field(
        default_factory=lambda: np.zeros(0, np.int64)
    )
    translation_factor: Floats = field(default_factory=lambda: np.ones(0))
    rotation_factor: Floats = field(default_factory=lambda: np.ones(0))

    @classmethod
    def _unjudged(cls, count: int) -> Decisions:
        """Of measurements that are kept, and that nothing checks."""
        return cls(
            kept=np.ones(count, bool),
            checked=np.zeros(count, bool),
            translation_residual=np.zeros(count),
            rotation_residual=np.zeros(count),
            log_odds=np.zeros(count),
            alternative=np.zeros(count, np.int64),
            translation_factor=np.ones(count),
            rotation_factor=np.ones(count),
        )


@dataclass(frozen=True, eq=False)
class Ambiguity(Versioned):
    """A second map, which decides otherwise on `edges` and explains the data about as well.

    `positions` has a row for each of the result's keys, if the map differs visibly.
    """

    score_margin: float
    edges: NDArray[np.int64]
    displacement: float = 0.0
    positions: Floats | None = None


@dataclass(frozen=True, eq=False)
class Doubt(Versioned):
    """One reason for a doubtful verdict, what to try, and the edges that it concerns."""

    cause: Literal[
        "rival_map", "uncorroborated", "noise", "records_left_out", "unfinished"
    ]
    message: str
    advice: str
    edges: NDArray[np.int64]


KINDS = ("edges", "priors", "sightings", "directions")
Termination = Literal["converged", "stalled", "rank_limit", "time_limit", "cancelled"]


@dataclass(frozen=True, eq=False)
class Result:
    """`poses` and `components` have a row for each of `keys`, which ascend.

    So have `points` and `point_components` for each of `point_keys`.
    """

    keys: Keys
    poses: Floats
    components: NDArray[np.int64]
    world_component: int | None
    edges: Decisions
    priors: Decisions
    certificate: Certificate
    noise_scale: NoiseScale | None
    ambiguities: list[Ambiguity]
    warnings: list[str]
    termination: Termination
    _native: _core._Result = field(repr=False)
    verdict: Literal["confident", "doubtful"] | None = None
    doubts: list[Doubt] = field(default_factory=list)
    point_keys: Keys = field(default_factory=lambda: np.zeros(0, np.uint64))
    points: Floats = field(default_factory=lambda: np.zeros(0))
    point_components: NDArray[np.int64] = field(
        default_factory=lambda: np.zeros(0, np.int64)
    )
    sightings: Decisions = field(default_factory=lambda: Decisions._unjudged(0))
    directions: Decisions = field(default_factory=lambda: Decisions._unjudged(0))

    def __post_init__(self) -> None:
        # The writers and covariances read the native result, so an edit here would be lost on them.
        for array in (
            self.poses,
            self.points,
            *(getattr(self, kind).kept for kind in KINDS),
        ):
            array.flags.writeable = False

    @classmethod
    def _wrap(cls, native: _core._Result) -> Result:
        fields = native.fields()
        fields.update(
            {kind: Decisions(**fields[kind]) for kind in KINDS},
            certificate=Certificate._wrap(fields["certificate"]),
            noise_scale=fields["noise_scale"] and NoiseScale(**fields["noise_scale"]),
            ambiguities=[
                Ambiguity(
                    margin,
                    edges,
                    displacement,
                    flat.reshape(len(fields["keys"]), -1) if flat.size else None,
                )
                for margin, edges, displacement, flat in fields["ambiguities"]
            ],
            doubts=[Doubt(*doubt) for doubt in fields["doubts"]],
        )
        return cls(_native=native, **fields)

    def __getstate__(self) -> dict[str, Any]:
        return versioned_state(vars(self) | {"_native": None})

    def __setstate__(self, state: dict[str, Any]) -> None:
        Result.__init__(self, **checked_state(self, state))
        self._rebuild_native()

    def _rebuild_native(self) -> None:
        dimension = self.poses.shape[-1] - 1
        native_type = _core.Result2 if dimension == 2 else _core.Result3
        native = native_type(self, self.poses, self.points.reshape(-1, dimension))
        object.__setattr__(self, "_native", native)

    def _native_in(self, dimension: int) -> _core._Result:
        if self.poses.shape[-1] != dimension + 1:
            raise _core.InputError("the result does not belong to this graph")
        return self._native

    def pose(self, key: int) -> Floats:
        return self.poses[self._native.index_of(as_key(key))]

    def point(self, key: int) -> Floats:
        return self.points[self._native.index_of_point(as_key(key))]

    @property
    def rotations(self) -> Floats:
        """The rotation of each of `poses`."""
        return self.poses[:, :-1, :-1]

    def outliers(self) -> NDArray[np.intp]:
        """Positions of the edges that were not kept."""
        return np.flatnonzero(~self.edges.kept)
