"""Pose graphs, and the ways to add to them."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _core
from ._arrays import Flags, Floats, Keys

# In the order of the C++ enumeration.
EdgeKind = Literal["by-keys", "odometry", "closure"]


@dataclass(frozen=True, eq=False)
class Edges:
    """A copy of a graph's edges, one to a row, as `add_edges` takes them."""

    keys: Keys
    measurements: Floats
    information: Floats
    kind: NDArray[np.str_]
    certain: Flags


@dataclass(frozen=True, eq=False)
class Priors:
    """A copy of a graph's priors, one to a row."""

    keys: Keys
    measurements: Floats
    information: Floats
    certain: Flags


def _kind_numbers(kinds: NDArray[np.str_]) -> NDArray[np.intc]:
    numbers = np.full(len(kinds), -1, np.intc)
    for number, name in enumerate(get_args(EdgeKind)):
        numbers[kinds.astype(str) == name] = number
    if (numbers < 0).any():
        raise _core.InputError(f"kind must be one of {', '.join(get_args(EdgeKind))}")
    return numbers


def _as_edges(fields: dict[str, Any]) -> Edges:
    kind = np.array(get_args(EdgeKind))[fields.pop("kinds")]
    return Edges(kind=kind, **fields)


class Measurements:
    """What PoseGraph and OnlineSolver share. A call that raises adds nothing."""

    _native: _core._Measurements
    _dimension: int

    @property
    def dimension(self) -> int:
        return self._dimension

    def _exclusive(self) -> AbstractContextManager[None]:
        return nullcontext()

    def add_edge(
        self,
        source: int,
        target: int,
        measurement: ArrayLike,
        information: ArrayLike | None = None,
        *,
        kind: EdgeKind = "by-keys",
        certain: bool = False,
    ) -> int:
        """Adds a measurement of `target` as seen from `source`, and returns its position."""
        poses = _arrays.as_poses("measurement", measurement, self.dimension)
        return self.add_edges(
            [(source, target)], poses, information, kind=kind, certain=certain
        )[0]

    def add_edges(
        self,
        keys: ArrayLike,
        measurements: ArrayLike,
        information: ArrayLike | None = None,
        *,
        kind: EdgeKind | ArrayLike = "by-keys",
        certain: ArrayLike = False,
    ) -> range:
        """Adds an edge for each (source, target) row of `keys`, and returns their positions.

        `information`, `kind` and `certain` are each one value for all, or one for each edge.
        """
        pairs = _arrays.as_keys(keys, (2,))
        count = len(pairs)
        poses = _arrays.as_poses("measurements", measurements, self.dimension, (count,))
        matrices = _arrays.as_information(information, self.dimension, (count,))
        kinds = _kind_numbers(_arrays.one_each("kind", kind, count))
        flags = _arrays.one_each("certain", certain, count).astype(bool, order="C")
        with self._exclusive():
            self._native.add_edges(pairs, poses, matrices, kinds, flags)
            end = self._native.edge_count()
        return range(end - count, end)

    def add_alternative(
        self,
        position: int,
        source: int,
        target: int,
        measurement: ArrayLike,
        information: ArrayLike | None = None,
    ) -> int:
        """Offers another edge in place of the one at `position`, and returns its number, from 1.

        The default method keeps at most one of an edge and its alternatives.
        """
        keys = _arrays.as_key(source), _arrays.as_key(target)
        pose = _arrays.as_poses("measurement", measurement, self.dimension)
        matrix = _arrays.as_information(information, self.dimension)
        with self._exclusive():
            if not 0 <= position < self._native.edge_count():
                raise _core.InputError(f"there is no edge at position {position!r}")
            return self._native.add_alternative(position, *keys, pose, matrix)

    def add_prior(
        self,
        key: int,
        measurement: ArrayLike,
        information: ArrayLike | None = None,
        *,
        certain: bool = False,
    ) -> int:
        """Adds a measurement of a pose in the world frame, and returns its position."""
        pose = _arrays.as_poses("measurement", measurement, self.dimension)
        matrix = _arrays.as_information(information, self.dimension)
        with self._exclusive():
            return self._native.add_prior(
                _arrays.as_key(key), pose, matrix, bool(certain)
            )

    def add_position_prior(
        self,
        key: int,
        position: ArrayLike,
        information: ArrayLike,
        *,
        certain: bool = False,
    ) -> int:
        """Adds a prior on position alone, with its information in the world frame."""
        size = self.dimension
        pose = np.eye(size + 1)
        pose[:size, size] = _arrays.as_floats("position", position, (size,))
        block = _arrays.as_floats("information", information, (size, size))
        return self.add_prior(
            key, pose, np.pad(block, (0, size * (size - 1) // 2)), certain=certain
        )

    def fix_pose(self, key: int, pose: ArrayLike) -> None:
        """Holds a pose at a value in the world frame."""
        value = _arrays.as_poses("pose", pose, self.dimension)
        with self._exclusive():
            self._native.fix_pose(_arrays.as_key(key), value)

    def add_pose(self, key: int) -> None:
        """Names a pose that may have no measurement, so that the result has it too."""
        with self._exclusive():
            self._native.add_pose(_arrays.as_key(key))


class PoseGraph(Measurements):
    """Measurements between poses in 2 or 3 dimensions. A pose exists once something names it."""

    _native: _core._Graph

    def __init__(self, dimension: int) -> None:
        self._dimension = _arrays.checked_dimension(dimension)
        self._native = _core.Graph2() if dimension == 2 else _core.Graph3()

    @classmethod
    def _wrap(cls, native: _core._Graph) -> PoseGraph:
        graph = cls(native.dimension())
        graph._native = native
        return graph

    def keys(self) -> Keys:
        """Every pose's key, in ascending order."""
        return self._native.keys()

    def edges(self) -> Edges:
        return _as_edges(self._native.edges())

    def alternatives(self) -> dict[int, Edges]:
        """By the position of their edge. Row 0 is alternative 1."""
        found = self._native.alternatives()
        return {position: _as_edges(fields) for position, fields in found.items()}

    def priors(self) -> Priors:
        return Priors(**self._native.priors())

    def fixed_poses(self) -> dict[int, Floats]:
        return self._native.fixed_poses()
