"""What a solve returns. The fields mean what they mean in certipose/result.h."""

from __future__ import annotations

import html
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Flags, Floats, Keys, as_key
from ._options import NoiseScale, RangeCalibration
from ._pickling import Versioned, checked_state, versioned_state

# A notebook stores what it shows, and a larger page takes over 10 MB.
_MOST_EDGES_SHOWN = 100_000


def _no_positions() -> NDArray[np.int64]:
    return np.zeros(0, np.int64)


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
    logarithmic: ChiSquared | None = None

    @classmethod
    def _wrap(cls, fields: dict[str, Any]) -> Certificate:
        for name in ("chi_squared", "logarithmic"):
            fields[name] = fields[name] and ChiSquared(**fields[name])
        return cls(**fields)


@dataclass(frozen=True, eq=False)
class Decisions(Versioned):
    """The verdicts on one kind of measurement, in the graph's order.

    `price` is NaN where there is none, as for a kept measurement.
    """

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
    price: Floats = field(default_factory=lambda: np.ones(0))

    def __post_init__(self) -> None:
        # An older pickle lacks some columns.
        for name, value in (
            ("alternative", np.int64(0)),
            ("translation_factor", 1.0),
            ("rotation_factor", 1.0),
            ("price", np.nan),
        ):
            if len(getattr(self, name)) == 0:
                object.__setattr__(self, name, np.full(len(self.kept), value))

    @classmethod
    def _unjudged(cls, count: int) -> Decisions:
        """Of measurements that are kept, and that nothing checks."""
        return cls(
            kept=np.ones(count, bool),
            checked=np.zeros(count, bool),
            translation_residual=np.zeros(count),
            rotation_residual=np.zeros(count),
            log_odds=np.zeros(count),
        )


@dataclass(frozen=True, eq=False)
class Ambiguity(Versioned):
    """A second map, which explains the data about as well, and the measurements that it decides otherwise.

    `positions` has a row for each of the result's keys, if the map differs visibly.
    """

    score_margin: float
    edges: NDArray[np.int64]
    displacement: float = 0.0
    positions: Floats | None = None
    priors: NDArray[np.int64] = field(default_factory=_no_positions)
    sightings: NDArray[np.int64] = field(default_factory=_no_positions)
    directions: NDArray[np.int64] = field(default_factory=_no_positions)
    ranges: NDArray[np.int64] = field(default_factory=_no_positions)


@dataclass(frozen=True, eq=False)
class Doubt(Versioned):
    """One reason for a doubtful verdict, what to try, and the measurements that it concerns."""

    cause: Literal[
        "rival_map",
        "uncorroborated",
        "noise",
        "records_left_out",
        "unfinished",
        "parts",
        "mistake",
        "mirror_image",
    ]
    message: str
    advice: str
    edges: NDArray[np.int64]
    priors: NDArray[np.int64] = field(default_factory=_no_positions)
    sightings: NDArray[np.int64] = field(default_factory=_no_positions)
    directions: NDArray[np.int64] = field(default_factory=_no_positions)
    ranges: NDArray[np.int64] = field(default_factory=_no_positions)


KINDS = ("edges", "priors", "sightings", "directions", "ranges")
Termination = Literal["converged", "stalled", "rank_limit", "time_limit", "cancelled"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`poses` and `components` have a row for each of `keys`, which ascend.

    So have `points` and `point_components` for each of `point_keys`. The error bars are
    empty unless they were asked for. Among similarities, each of `poses` holds its scale.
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
    error_bars: Floats = field(default_factory=lambda: np.zeros(0))
    point_error_bars: Floats = field(default_factory=lambda: np.zeros(0))
    _graph: _core._Graph | None = None  # that was solved; a copy has none
    ranges: Decisions = field(default_factory=lambda: Decisions._unjudged(0))
    range_calibration: RangeCalibration | None = None
    scales: Floats = field(default_factory=lambda: np.zeros(0))
    scale_residuals: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        # The writers and covariances read the native result, so an edit here would be lost on them.
        for array in (
            self.poses,
            self.points,
            self.scales,
            *(getattr(self, kind).kept for kind in KINDS),
        ):
            array.flags.writeable = False

    @classmethod
    def _wrap(cls, native: _core._Result, graph: _core._Graph | None = None) -> Result:
        fields = native.fields()
        fields.update(
            {kind: Decisions(**fields[kind]) for kind in KINDS},
            certificate=Certificate._wrap(fields["certificate"]),
            noise_scale=fields["noise_scale"] and NoiseScale(**fields["noise_scale"]),
            range_calibration=fields["range_calibration"]
            and RangeCalibration(*fields["range_calibration"]),
            ambiguities=[
                Ambiguity(
                    margin,
                    edges,
                    displacement,
                    flat.reshape(len(fields["keys"]), -1) if flat.size else None,
                    *others,
                )
                for margin, edges, displacement, flat, *others in fields["ambiguities"]
            ],
            doubts=[Doubt(*doubt) for doubt in fields["doubts"]],
        )
        return cls(_native=native, _graph=graph, **fields)

    def __getstate__(self) -> dict[str, Any]:
        return versioned_state(vars(self) | {"_native": None, "_graph": None})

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

    def __repr__(self) -> str:
        kept = np.concatenate([getattr(self, kind).kept for kind in KINDS])
        proof = self.certificate.chi_squared or self.certificate
        return (
            f"<Result of {len(self.keys)} poses: rejected={np.sum(~kept)} of {len(kept)}, "
            f"verdict={self.verdict!r}, status={proof.status!r}>"
        )

    def summary(self, verbose: bool = False) -> str:
        """The verdict with its doubts, what was rejected, what is proven, and any warnings.

        Measurements are named by their keys too, unless the graph has grown since the solve, or
        the result is a copy.
        """
        with suppress(_core.InputError):
            if self._graph is not None:
                return self._graph.summary(self._native, verbose)
        return self._native.summary(verbose)

    def _repr_html_(self) -> str:
        """For notebooks: the HTML report in a frame of its own, or else the summary."""
        with suppress(_core.InputError):
            if self._graph is not None and len(self.edges.kept) <= _MOST_EDGES_SHOWN:
                page = html.escape(self._graph.html_report(self._native))
                style = "width: 100%; height: 900px; border: 0"
                return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'
        return f"<pre>{html.escape(self.summary())}</pre>"

    def pose(self, key: int) -> Floats:
        return self.poses[self._native.index_of(as_key(key))]

    def point(self, key: int) -> Floats:
        return self.points[self._native.index_of_point(as_key(key))]

    @property
    def rotations(self) -> Floats:
        """The rotation of each of `poses`, without any scale."""
        blocks = self.poses[:, :-1, :-1]
        return blocks / self.scales[:, None, None] if len(self.scales) else blocks

    def outliers(self) -> NDArray[np.intp]:
        """Positions of the edges that were not kept."""
        return np.flatnonzero(~self.edges.kept)
