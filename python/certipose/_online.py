"""The default method on a graph that grows."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from . import _core
from ._arrays import checked_dimension
from ._graph import Measurements, PoseGraph
from ._interrupts import run_interruptibly
from ._options import Options
from ._result import Result


class OnlineSolver(Measurements):
    """Each update starts from the last one's map and decisions, and may reverse any of them."""

    _native: _core._Online

    def __init__(self, dimension: int, options: Options | None = None) -> None:
        self._dimension = checked_dimension(dimension)
        self._lock = threading.Lock()
        # The native solver points at these two without owning them.
        self._options = options or Options()
        self._cancel = _core.CancelFlag(False)
        native_type = _core.Online2 if dimension == 2 else _core.Online3
        self._native = native_type(self._options, self._cancel)

    def update(self) -> Result:
        """The map of the graph so far. Nothing is proven."""
        return self._run(self._native.update)

    def certify(self) -> Result:
        """An update that also challenges weak decisions, certifies and refines, as `solve` does."""
        return self._run(self._native.certify)

    def graph(self) -> PoseGraph:
        """A copy of the measurements so far."""
        with self._exclusive():
            return PoseGraph._wrap(self._native.graph())

    @contextmanager
    def _exclusive(self) -> Iterator[None]:
        # Waiting would deadlock a progress callback that uses the solver.
        if not self._lock.acquire(blocking=False):
            raise _core.Error("the solver is busy with another call")
        try:
            yield
        finally:
            self._lock.release()

    def _run(self, step: Callable[[], _core._Result]) -> Result:
        # The worker holds the lock, since a second Ctrl-C leaves it to finish alone.
        def work() -> _core._Result:
            with self._exclusive():
                return step()

        with self._exclusive():
            self._cancel.store(False)
        return Result._wrap(run_interruptibly(work, self._cancel))
