"""Pose graphs, and the ways to add to them."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _core
from ._arrays import Flags, Floats, Keys
from ._pickling import Versioned, checked_state, versioned_state

# In the order of the C++ enumeration.
EdgeKind = Literal["by-keys", "odometry", "closure"]


@dataclass(frozen=True, eq=False)
class Edges(Versioned):
    """A copy of a graph's edges, one to a row, as `add_edges` takes them.

    Among similarities, the first five are as `add_similarities` takes them.
    """

    keys: Keys
    measurements: Floats
    information: Floats
    kind: NDArray[np.str_]
    certain: Flags
    lever: Floats | None = None


@dataclass(frozen=True, eq=False)
class Priors(Versioned):
    """A copy of a graph's priors, one to a row."""

    keys: Keys
    measurements: Floats
    information: Floats
    certain: Flags
    lever: Floats | None = None


@dataclass(frozen=True, eq=False)
class Sightings(Versioned):
    """A copy of a graph's sightings, one to a row, as `add_sightings` takes them."""

    keys: Keys
    positions: Floats
    information: Floats
    sensor: Floats
    certain: Flags


@dataclass(frozen=True, eq=False)
class Directions(Versioned):
    """A copy of a graph's directions, one to a row, as `add_directions` takes them."""

    keys: Keys
    world: Floats
    seen: Floats
    information: Floats
    certain: Flags


@dataclass(frozen=True, eq=False)
class Ranges(Versioned):
    """A copy of a graph's ranges, one to a row, as `add_ranges` takes them."""

    keys: Keys
    distances: Floats
    information: Floats
    source_lever: Floats
    target_lever: Floats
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


def _ending_at(last: int, count: int) -> range:
    return range(last + 1 - count, last + 1)


class Measurements:
    """What PoseGraph and OnlineSolver share. A call that raises adds nothing."""

    _native: _core._Measurements
    _dimension: int

    @property
    def dimension(self) -> int:
        return self._dimension

    def _exclusive(self) -> AbstractContextManager[None]:
        return nullcontext()

    def _levers(self, lever: ArrayLike | None, count: int) -> Floats:
        return _arrays.as_stack("lever", lever, np.zeros(self.dimension), (count,))

    def add_edge(
        self,
        source: int,
        target: int,
        measurement: ArrayLike,
        information: ArrayLike | None = None,
        *,
        kind: EdgeKind = "by-keys",
        certain: bool = False,
        lever: ArrayLike | None = None,
    ) -> int:
        """Adds a measurement of `target` as seen from `source`, and returns its position.

        With a `lever`, the measured translation is that of this point in the frame of `target`.
        """
        poses = _arrays.as_poses("measurement", measurement, self.dimension)
        return self.add_edges(
            [(source, target)],
            poses,
            information,
            kind=kind,
            certain=certain,
            lever=lever,
        )[0]

    def add_edges(
        self,
        keys: ArrayLike,
        measurements: ArrayLike,
        information: ArrayLike | None = None,
        *,
        kind: EdgeKind | ArrayLike = "by-keys",
        certain: ArrayLike = False,
        lever: ArrayLike | None = None,
    ) -> range:
        """Adds an edge for each (source, target) row of `keys`, and returns their positions.

        `information`, `kind`, `certain` and `lever` are each one value for all, or one for each edge.
        """
        pairs = _arrays.as_keys(keys, (2,))
        count = len(pairs)
        poses = _arrays.as_poses("measurements", measurements, self.dimension, (count,))
        matrices = _arrays.as_information(information, self.dimension, (count,))
        kinds = _kind_numbers(_arrays.one_each("kind", kind, count))
        flags, levers = _arrays.as_flags(certain, count), self._levers(lever, count)
        with self._exclusive():
            last = self._native.add_edges(pairs, poses, matrices, kinds, flags, levers)
        return _ending_at(last, count)

    def add_alternative(
        self,
        position: int,
        source: int,
        target: int,
        measurement: ArrayLike,
        information: ArrayLike | None = None,
        *,
        kind: EdgeKind = "by-keys",
        lever: ArrayLike | None = None,
    ) -> int:
        """Offers another edge in place of the one at `position`, and returns its number, from 1.

        The default method keeps at most one of an edge and its alternatives.
        """
        keys = _arrays.as_key(source), _arrays.as_key(target)
        pose = _arrays.as_poses("measurement", measurement, self.dimension)
        matrix = _arrays.as_information(information, self.dimension)
        number = int(_kind_numbers(_arrays.one_each("kind", kind, 1))[0])
        levers = self._levers(lever, 1)
        position = _arrays.as_position("edge", position)
        with self._exclusive():
            return self._native.add_alternative(
                position, *keys, pose, matrix, number, levers
            )

    def add_prior(
        self,
        key: int,
        measurement: ArrayLike,
        information: ArrayLike | None = None,
        *,
        certain: bool = False,
        lever: ArrayLike | None = None,
    ) -> int:
        """Adds a measurement of a pose in the world frame, and returns its position."""
        poses = _arrays.as_poses("measurement", measurement, self.dimension)
        return self.add_priors(
            [key], poses, information, certain=bool(certain), lever=lever
        )[0]

    def add_priors(
        self,
        keys: ArrayLike,
        measurements: ArrayLike,
        information: ArrayLike | None = None,
        *,
        certain: ArrayLike = False,
        lever: ArrayLike | None = None,
    ) -> range:
        """Adds a prior for each of `keys`. The last three are one value for all, or one each."""
        rows = _arrays.as_keys(keys)
        count = len(rows)
        poses = _arrays.as_poses("measurements", measurements, self.dimension, (count,))
        matrices = _arrays.as_information(information, self.dimension, (count,))
        flags, levers = _arrays.as_flags(certain, count), self._levers(lever, count)
        with self._exclusive():
            last = self._native.add_priors(rows, poses, matrices, flags, levers)
        return _ending_at(last, count)

    def add_position_prior(
        self,
        key: int,
        position: ArrayLike,
        information: ArrayLike,
        *,
        certain: bool = False,
        lever: ArrayLike | None = None,
    ) -> int:
        """Adds a prior on the position of a pose or a point, with information in the world frame.

        `lever` is where the antenna sits in the pose's frame. For a fix with no height, leave the
        last row and column of `information` at zero.
        """
        size = self.dimension
        pose = _arrays.pose_at(_arrays.as_floats("position", position, (size,)))
        block = _arrays.as_floats("information", information, (size, size))
        return self.add_prior(
            key,
            pose,
            np.pad(block, (0, size * (size - 1) // 2)),
            certain=certain,
            lever=lever,
        )

    def add_sighting(
        self,
        pose: int,
        point: int,
        position: ArrayLike,
        information: ArrayLike | None = None,
        *,
        sensor: ArrayLike | None = None,
        certain: bool = False,
    ) -> int:
        """Adds where a sensor on `pose` sees `point`, and returns the sighting's position.

        `position` and `information` are in the sensor's frame, and `sensor` in the pose's.
        """
        seen = _arrays.as_floats("position", position, (self.dimension,))
        return self.add_sightings(
            [(pose, point)], seen[None], information, sensor=sensor, certain=certain
        )[0]

    def add_sightings(
        self,
        keys: ArrayLike,
        positions: ArrayLike,
        information: ArrayLike | None = None,
        *,
        sensor: ArrayLike | None = None,
        certain: ArrayLike = False,
    ) -> range:
        """Adds a sighting for each (pose, point) row of `keys`.

        `information`, `sensor` and `certain` are each one value for all, or one for each sighting.
        """
        pairs = _arrays.as_keys(keys, (2,))
        count, size = len(pairs), self.dimension
        seen = _arrays.as_floats("positions", positions, (count, size))
        matrices = _arrays.as_stack("information", information, np.eye(size), (count,))
        stack = _arrays.as_stack("sensor", sensor, np.eye(size + 1), (count,))
        sensors = _arrays.as_poses("sensor", stack, size, (count,))
        flags = _arrays.as_flags(certain, count)
        with self._exclusive():
            last = self._native.add_sightings(pairs, seen, matrices, sensors, flags)
        return _ending_at(last, count)

    def add_direction(
        self,
        key: int,
        world: ArrayLike,
        seen: ArrayLike,
        information: ArrayLike | None = None,
        *,
        certain: bool = False,
    ) -> int:
        """Adds a known direction of the world, such as gravity, as it is `seen` in a pose's frame.

        For a deviation of s radians, `information` is the identity over s squared.
        """
        vector = _arrays.as_floats("seen", seen, (self.dimension,))
        return self.add_directions(
            [key], world, vector[None], information, certain=certain
        )[0]

    def add_directions(
        self,
        keys: ArrayLike,
        world: ArrayLike,
        seen: ArrayLike,
        information: ArrayLike | None = None,
        *,
        certain: ArrayLike = False,
    ) -> range:
        """Adds a direction for each of `keys`. All but `seen` are one value for all, or one each."""
        rows = _arrays.as_keys(keys)
        count, size = len(rows), self.dimension
        known = _arrays.as_stack("world", world, np.zeros(size), (count,))
        vectors = _arrays.as_floats("seen", seen, (count, size))
        matrices = _arrays.as_stack("information", information, np.eye(size), (count,))
        flags = _arrays.as_flags(certain, count)
        with self._exclusive():
            last = self._native.add_directions(rows, known, vectors, matrices, flags)
        return _ending_at(last, count)

    def add_range(
        self,
        source: int,
        target: int,
        distance: float,
        information: float = 1,
        *,
        source_lever: ArrayLike | None = None,
        target_lever: ArrayLike | None = None,
        certain: bool = False,
    ) -> int:
        """Adds the distance between two poses or points, and returns the range's position.

        `information` is one over its variance. A lever is where the antenna sits in that pose's
        frame. An unknown beacon is a point, which `add_point` must name.
        """
        return self.add_ranges(
            [(source, target)],
            _arrays.as_floats("distance", distance, ())[None],
            information,
            source_lever=source_lever,
            target_lever=target_lever,
            certain=certain,
        )[0]

    def add_ranges(
        self,
        keys: ArrayLike,
        distances: ArrayLike,
        information: ArrayLike = 1,
        *,
        source_lever: ArrayLike | None = None,
        target_lever: ArrayLike | None = None,
        certain: ArrayLike = False,
    ) -> range:
        """Adds a range for each (source, target) row of `keys`.

        All but `distances` are one value for all, or one for each range.
        """
        pairs = _arrays.as_keys(keys, (2,))
        count = len(pairs)
        lengths = _arrays.as_floats("distances", distances, (count,))
        weights = _arrays.as_stack("information", information, np.ones(()), (count,))
        levers = self._levers(source_lever, count), self._levers(target_lever, count)
        flags = _arrays.as_flags(certain, count)
        with self._exclusive():
            last = self._native.add_ranges(pairs, lengths, weights, *levers, flags)
        return _ending_at(last, count)

    def add_similarity(
        self,
        source: int,
        target: int,
        measurement: ArrayLike,
        information: ArrayLike | None = None,
        *,
        kind: EdgeKind = "by-keys",
        certain: bool = False,
    ) -> int:
        """Adds an edge whose matrix holds a scale, and returns its position.

        `information` has one more row and column than an edge's, for the scale's logarithm.
        Either all of a graph's edges are similarities or none is.
        """
        matrices = _arrays.as_poses("measurement", measurement, self.dimension)
        return self.add_similarities(
            [(source, target)], matrices, information, kind=kind, certain=certain
        )[0]

    def add_similarities(
        self,
        keys: ArrayLike,
        measurements: ArrayLike,
        information: ArrayLike | None = None,
        *,
        kind: EdgeKind | ArrayLike = "by-keys",
        certain: ArrayLike = False,
    ) -> range:
        """The same for each (source, target) row of `keys`, as `add_edges` does."""
        pairs = _arrays.as_keys(keys, (2,))
        count, size = len(pairs), self.dimension
        poses = _arrays.as_poses("measurements", measurements, size, (count,))
        identity = np.eye(size * (size + 1) // 2 + 1)
        matrices = _arrays.as_stack("information", information, identity, (count,))
        kinds = _kind_numbers(_arrays.one_each("kind", kind, count))
        flags = _arrays.as_flags(certain, count)
        with self._exclusive():
            last = self._native.add_similarities(pairs, poses, matrices, kinds, flags)
        return _ending_at(last, count)

    def fix_scale(self, key: int, scale: float) -> None:
        """Holds a pose's scale among similarities. `fix_pose` holds the rest of it."""
        value = float(_arrays.as_floats("scale", scale, ()))
        with self._exclusive():
            self._native.fix_scale(_arrays.as_key(key), value)

    def fix_pose(self, key: int, pose: ArrayLike) -> None:
        """Holds a pose at a value in the world frame. Of a point, it holds the position."""
        value = _arrays.as_poses("pose", pose, self.dimension)
        with self._exclusive():
            self._native.fix_pose(_arrays.as_key(key), value)

    def add_pose(self, key: int) -> None:
        """Names a pose that may have no measurement, so that the result has it too."""
        with self._exclusive():
            self._native.add_pose(_arrays.as_key(key))

    def add_point(self, key: int) -> None:
        """The same for a point."""
        with self._exclusive():
            self._native.add_point(_arrays.as_key(key))


class PoseGraph(Measurements):
    """Measurements of poses and points in 2 or 3 dimensions.

    Either exists once something names its key. They share one numbering.
    """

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

    def point_keys(self) -> Keys:
        """Every point's key, in ascending order."""
        return self._native.point_keys()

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

    def sightings(self) -> Sightings:
        return Sightings(**self._native.sightings())

    def directions(self) -> Directions:
        return Directions(**self._native.directions())

    def ranges(self) -> Ranges:
        return Ranges(**self._native.ranges())

    def fixed_scales(self) -> dict[int, float]:
        return self._native.fixed_scales()

    def __getstate__(self) -> dict[str, Any]:
        return versioned_state(
            {
                "dimension": self.dimension,
                "keys": self.keys(),
                "point_keys": self.point_keys(),
                "edges": self.edges(),
                "alternatives": self.alternatives(),
                "priors": self.priors(),
                "sightings": self.sightings(),
                "directions": self.directions(),
                "fixed_poses": self.fixed_poses(),
                "ranges": self.ranges(),
                "similarities": self._native.has_similarities(),
                "fixed_scales": self.fixed_scales(),
            }
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        content = checked_state(self, state)
        PoseGraph.__init__(self, content["dimension"])
        edges = dict(vars(content["edges"]))
        if content.get("similarities"):
            del edges["lever"]
            self.add_similarities(**edges)
        else:
            self.add_edges(**edges)
        if "ranges" in content:
            self.add_ranges(**vars(content["ranges"]))
        for key, scale in content.get("fixed_scales", {}).items():
            self.fix_scale(key, scale)
        self.add_priors(**vars(content["priors"]))
        self.add_sightings(**vars(content["sightings"]))
        self.add_directions(**vars(content["directions"]))
        for position, others in content["alternatives"].items():
            for row, (source, target) in enumerate(others.keys):
                self.add_alternative(
                    position,
                    source,
                    target,
                    others.measurements[row],
                    others.information[row],
                    kind=others.kind[row],
                    lever=others.lever[row],
                )
        for key, pose in content["fixed_poses"].items():
            self.fix_pose(key, pose)
        for key in content["keys"].tolist():
            self._native.add_pose(key)
        for key in content["point_keys"].tolist():
            self._native.add_point(key)
