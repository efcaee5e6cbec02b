"""The default method on a graph that grows and forgets."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from . import _core
from ._arrays import as_key, as_position, checked_dimension
from ._changes import Changes, Positions
from ._graph import Measurements, PoseGraph
from ._interrupts import run_interruptibly
from ._options import Options
from ._result import Result

T = TypeVar("T")


class OnlineSolver(Measurements):
    """Each update starts from the last one's map and decisions, and may reverse any of them.

    A measurement keeps its position for good, and no position is handed out twice.
    """

    _native: _core._Online

    def __init__(self, dimension: int, options: Options | None = None) -> None:
        self._dimension = checked_dimension(dimension)
        self._lock = threading.Lock()
        # The native solver points at these two without owning them.
        self._options = options or Options()
        self._cancel = _core.CancelFlag(False)
        native_type = _core.Online2 if dimension == 2 else _core.Online3
        self._native = native_type(self._options, self._cancel)
        self._unreported: Changes | None = None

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

    def remove_pose(self, key: int, *, carry_odometry: bool = False) -> list[int]:
        """Forgets a pose and every measurement that names it.

        With `carry_odometry`, the steps to and from it become one edge between its neighbours.
        Returns the positions of the new edges.
        """
        with self._exclusive():
            return self._native.remove_pose(as_key(key), bool(carry_odometry))

    def remove_point(self, key: int) -> None:
        """Forgets a point with its sightings and priors."""
        with self._exclusive():
            self._native.remove_point(as_key(key))

    def update_changes(self) -> Changes:
        """Updates the map, and returns what has changed since this last returned."""

        # Ctrl-C discards what the worker returns, so the changes wait here for the next call.
        def step() -> Changes:
            changes = Changes._wrap(self._native.update_changes())
            if self._unreported is not None:
                graph, positions = (
                    self._native.graph(),
                    Positions(**self._native.positions()),
                )
                changes = changes._after(
                    self._unreported, graph.keys(), graph.point_keys(), positions
                )
            self._unreported = changes
            return changes

        changes = self._run(step)
        self._unreported = None
        return changes

    def update(self) -> Result:
        """The whole map, with each decision at its position. Nothing is proven."""
        return Result._wrap(self._run(self._native.update))

    def certify(self) -> Result:
        """An update that also reviews every decision, certifies and refines, as `solve` does."""
        return Result._wrap(self._run(self._native.certify))

    def graph(self) -> PoseGraph:
        """A copy of the measurements that remain."""
        with self._exclusive():
            return PoseGraph._wrap(self._native.graph())

    def positions(self) -> Positions:
        """Of the measurements in `graph()`. Until one is removed, they count from 0 without gaps."""
        with self._exclusive():
            return Positions(**self._native.positions())

    @contextmanager
    def _exclusive(self) -> Iterator[None]:
        # Waiting would deadlock a progress callback that uses the solver.
        if not self._lock.acquire(blocking=False):
            raise _core.Error("the solver is busy with another call")
        try:
            yield
        finally:
            self._lock.release()

    def _run(self, step: Callable[[], T]) -> T:
        # The worker holds the lock, since a second Ctrl-C leaves it to finish alone.
        def work() -> T:
            with self._exclusive():
                return step()

        with self._exclusive():
            self._cancel.store(False)
        return run_interruptibly(work, self._cancel)
