"""The factors of a graph as rows, and the types of their variables."""

from collections.abc import Mapping

import gtsam

from .._core import InputError
from ._factors import FACTOR_TYPES, Row
from ._noise import noise_of, weighted_at


class UnsupportedFactor(InputError, TypeError):
    """A factor of a type that no measurement stands for."""


class Entries:
    """`rows` has None where a factor was removed. `types` names each variable that is not `known`.

    Robust kernels are dropped, or else give the weights that they have at `weights_at`.
    """

    def __init__(
        self,
        graph: gtsam.NonlinearFactorGraph,
        known: Mapping[int, str],
        dimension: int | None = None,
        weights_at: gtsam.Values | None = None,
    ) -> None:
        if not isinstance(graph, gtsam.NonlinearFactorGraph):
            raise TypeError(f"expected a NonlinearFactorGraph, not {type(graph)}")
        self.rows: list[Row | None] = []
        self.types: dict[int, str] = {}
        self.dimension = dimension
        self.has_robust_noise = False
        self.are_rotations = True
        for position in range(graph.size()):
            factor = graph.at(position)
            if factor is None:
                self.rows.append(None)
                continue
            name = type(factor).__name__
            if name not in FACTOR_TYPES:
                raise UnsupportedFactor(
                    f"factor {position} is a {name}; certipose takes between, prior, equality, "
                    "GPS, attitude, range and bearing-range factors"
                )
            try:
                self._read(factor, name, known, weights_at)
            except InputError as error:
                raise InputError(f"factor {position}, a {name}: {error}") from error
            except AttributeError as error:
                raise UnsupportedFactor(
                    f"factor {position}, a {name}: reading it needs GTSAM 4.3 or later, "
                    f"and this one has no {error.name!r}"
                ) from error

    def _read(
        self,
        factor: gtsam.NonlinearFactor,
        name: str,
        known: Mapping[int, str],
        weights_at: gtsam.Values | None,
    ) -> None:
        of = FACTOR_TYPES[name]
        if self.dimension not in (None, of.dimension):
            raise InputError(f"the factors before it are {self.dimension}D")
        self.dimension = of.dimension
        self.are_rotations &= of.is_rotation
        noise = noise_of(factor, of.places)
        self.has_robust_noise |= noise.robust
        if noise.robust and weights_at is not None:
            noise = weighted_at(weights_at, factor, of.places, noise)
        row = of.row(factor, of, noise)
        for key, variable in zip(row.keys, of.variables):
            earlier = known.get(key) or self.types.setdefault(key, variable)
            if earlier != variable:
                symbol = gtsam.DefaultKeyFormatter(key)
                raise InputError(f"{symbol} is a {earlier} in an earlier factor")
        self.rows.append(row)
