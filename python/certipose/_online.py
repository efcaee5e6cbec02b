"""The default method on a graph that grows and forgets."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from numbers import Integral
from os import PathLike
from typing import Any, TypeVar, get_args

from . import _core
from ._arrays import Floats, as_key, as_position, checked_dimension
from ._changes import Changes, Mark, MeasurementKind, Objection, Positions, Trial
from ._graph import Measurements, PoseGraph
from ._interrupts import run_interruptibly
from ._options import Options
from ._pickling import checked_state, versioned_state
from ._result import Result

T = TypeVar("T")


def _number_of(name: str, value: object, choices: object) -> int:
    if value not in get_args(choices):
        raise _core.InputError(
            f"{name} must be one of {get_args(choices)}, not {value!r}"
        )
    return get_args(choices).index(value)


class _Turn:
    """Lets one call in at a time. Waiting would deadlock a progress callback that uses the solver."""

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        if not self._lock.acquire(False):
            raise _core.Error("the solver is busy with another call")

    def __exit__(self, *_: object) -> None:
        self._lock.release()


class OnlineSolver(Measurements):
    """Each update starts from the last one's map and decisions, and may reverse any of them.

    A measurement keeps its position for good, and no position is handed out twice.
    """

    _native: _core._Online

    def __init__(self, dimension: int, options: Options | None = None) -> None:
        self._dimension = checked_dimension(dimension)
        self._turn = _Turn()
        # The native solver points at these two without owning them.
        self._options = options or Options()
        self._cancel = _core.CancelFlag(False)
        native_type = _core.Online2 if dimension == 2 else _core.Online3
        self._native = native_type(self._options, self._cancel)
        self._waiting: list[dict[str, Any]] = []

    def remove_edge(self, position: int) -> None:
        """Forgets an edge with its alternatives. Its poses stay."""
        with self._exclusive():
            self._native.remove_edge(as_position("edge", position))

    def remove_prior(self, position: int) -> None:
        with self._exclusive():
            self._native.remove_prior(as_position("prior", position))

    def remove_sighting(self, position: int) -> None:
        with self._exclusive():
            self._native.remove_sighting(as_position("sighting", position))

    def remove_direction(self, position: int) -> None:
        with self._exclusive():
            self._native.remove_direction(as_position("direction", position))

    def remove_range(self, position: int) -> None:
        with self._exclusive():
            self._native.remove_range(as_position("range", position))

    def remove_pose(self, key: int, *, carry_odometry: bool = False) -> list[int]:
        """Forgets a pose and every measurement that names it.

        With `carry_odometry`, the steps to and from it become one edge between its neighbours.
        Returns the positions of the new edges.
        """
        with self._exclusive():
            return self._native.remove_pose(as_key(key), bool(carry_odometry))

    def remove_point(self, key: int) -> None:
        """Forgets a point with all that names it."""
        with self._exclusive():
            self._native.remove_point(as_key(key))

    def mark(self, kind: MeasurementKind, position: int, mark: Mark | None) -> None:
        """Overrules the solver on a measurement, from the next update. None lets it decide again."""
        kind_number = _number_of("kind", kind, MeasurementKind)
        mark_number = 0 if mark is None else 1 + _number_of("mark", mark, Mark)
        with self._exclusive():
            self._native.mark(kind_number, as_position(kind, position), mark_number)

    def free_pose(self, key: int) -> None:
        """Undoes `fix_pose` and `fix_scale`. The map keeps its frame."""
        with self._exclusive():
            self._native.free_pose(as_key(key))

    def update_changes(self) -> Changes:
        """Updates the map, and returns what has changed since this last returned."""
        # Ctrl-C discards what a call returns, so the changes wait in a list until they are handed over.
        self._attempt(self._native.update_changes, self._waiting)
        changes = Changes._wrap(dict(self._waiting[-1]))
        for earlier in self._waiting[-2::-1]:
            graph = self.graph()
            changes = changes._after(
                Changes._wrap(dict(earlier)),
                graph.keys(),
                graph.point_keys(),
                self.positions(),
            )
        self._waiting.clear()
        return changes

    def update(self) -> Result:
        """The whole map, with each decision at its position. Nothing is proven."""
        return Result._wrap(self._run(self._native.update))

    def certify(self) -> Result:
        """An update that also reviews every decision, certifies and refines, as `solve` does."""
        return Result._wrap(self._run(self._native.certify))

    def covariance(self, key: int) -> Floats:
        """As `marginal_covariances` gives it. A point's is at the top left, along the map's axes."""
        return self._attempt(self._native.covariance, as_key(key))

    def joint_covariance(self, first: int, second: int) -> Floats:
        """Over the coordinates of one, and then those of the other."""
        keys = as_key(first), as_key(second)
        return self._attempt(self._native.joint_covariance, *keys)

    def relative_covariance(self, source: int, target: int) -> Floats:
        """Of `target` as seen from `source`. Infinite if they share no frame."""
        keys = as_key(source), as_key(target)
        return self._attempt(self._native.relative_covariance, *keys)

    def similarity_covariance(self, key: int) -> Floats:
        """As `marginal_covariances` gives it. Among similarities, the three above raise."""
        return self._attempt(self._native.similarity_covariance, as_key(key))

    def test(
        self,
        kind: MeasurementKind,
        /,
        *arguments: Any,
        objections: int = 0,
        **keywords: Any,
    ) -> Trial:
        """What would become of a measurement, given as to `add_<kind>`. Nothing changes.

        If it would be rejected, up to so many `objections` are found, in linear time.
        """
        _number_of("kind", kind, MeasurementKind)
        if not isinstance(objections, Integral) or not 0 <= objections < 2**63:
            raise _core.InputError(f"objections must be a count, not {objections!r}")
        single = PoseGraph(self.dimension)
        getattr(single, f"add_{kind}")(*arguments, **keywords)
        kept, log_odds, checked, distance, freedom, rows = self._attempt(
            self._native.test, single._native, int(objections)
        )
        found = [
            Objection(get_args(MeasurementKind)[row[0]], row[1], row[2]) for row in rows
        ]
        return Trial(kept, log_odds, checked, distance, freedom, found)

    def save(self, path: str | PathLike[str]) -> None:
        """Replaces the file in one step, or leaves it as it was."""
        with self._exclusive():
            self._native.save(path)

    @classmethod
    def load(
        cls, path: str | PathLike[str], options: Options | None = None
    ) -> OnlineSolver:
        """The saved solver, with its own options but for `threads` and `progress`."""

        def load_as(dimension: int) -> OnlineSolver:
            solver = cls(dimension, options)
            solver._native = type(solver._native).load(
                path, solver._options, solver._cancel
            )
            return solver

        with suppress(_core.InputError):  # any fault but the dimension comes again
            return load_as(3)
        return load_as(2)

    def __getstate__(self) -> dict[str, Any]:
        with self._exclusive():
            return versioned_state(
                {
                    "dimension": self.dimension,
                    "options": self._options,
                    "solver": self._native.to_bytes(),
                    "waiting": list(self._waiting),
                }
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        content = checked_state(self, state)
        OnlineSolver.__init__(self, content["dimension"], content["options"])
        self._native = type(self._native).from_bytes(
            content["solver"], self._options, self._cancel
        )
        self._waiting = content["waiting"]

    def graph(self) -> PoseGraph:
        """A copy of the measurements that remain."""
        with self._exclusive():
            return PoseGraph._wrap(self._native.graph())

    def positions(self) -> Positions:
        """Of the measurements in `graph()`. Until one is removed, they count from 0 without gaps."""
        with self._exclusive():
            return Positions(**self._native.positions())

    def _exclusive(self) -> AbstractContextManager[None]:
        return self._turn

    def _attempt(self, step: Callable[..., T], *arguments: object) -> T:
        """On this thread, unless the step needs a review."""
        try:
            with self._turn:
                return _core.without_reviews(step, *arguments)
        except _core.ReviewNeeded:
            pass
        return self._run(lambda: step(*arguments))

    def _run(self, step: Callable[[], T]) -> T:
        # The worker holds the lock, since a second Ctrl-C leaves it to finish alone.
        def work() -> T:
            with self._exclusive():
                return step()

        with self._exclusive():
            self._cancel.store(False)
        return run_interruptibly(work, self._cancel)
