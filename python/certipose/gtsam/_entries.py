"""The factors of a graph, each with its type and its noise."""

from collections.abc import Iterator, MutableMapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

import gtsam
import numpy as np

from .._arrays import Floats
from .._core import InputError
from ._factors import FACTOR_TYPES, FactorType
from ._noise import Noise, noise_of


class UnsupportedFactor(InputError, TypeError):
    """A factor of a type that no measurement stands for."""


@contextmanager
def _named(position: int, factor: Any) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(
            f"factor {position}, a {type(factor).__name__}: {error}"
        ) from error
    except AttributeError as error:
        raise UnsupportedFactor(
            f"factor {position}, a {type(factor).__name__}: reading it needs GTSAM 4.3 or later, "
            f"and this one has no {error.name!r}"
        ) from error


@dataclass(frozen=True)
class Entry:
    position: int
    factor: Any
    type: FactorType
    noise: Noise

    @property
    def fixes_variable(self) -> bool:
        return self.type.states_whole_value and bool(self.noise.hard.all())

    @property
    def is_rigid_link(self) -> bool:
        return self.type.states_whole_motion and bool(self.noise.hard.all())

    @property
    def is_trusted(self) -> bool:
        return self.type.trusted and not self.noise.robust

    def miss(self, values: gtsam.Values) -> Floats:
        return np.where(self.noise.hard, self.factor.unwhitenedError(values), 0)

    def named(self) -> AbstractContextManager[None]:
        return _named(self.position, self.factor)

    def note_variables(self, dimension: int, types: MutableMapping[int, str]) -> None:
        """Adds the type of each of its variables. Raises InputError if it does not fit in."""
        if self.type.dimension != dimension:
            raise InputError(f"the factors before it are {dimension}D")
        if len(self.noise.hard) != len(self.type.coordinates):
            raise InputError(
                f"its noise model must have dimension {len(self.type.coordinates)}"
            )
        for key, name in zip(self.factor.keys(), self.type.variables, strict=True):
            if types.setdefault(key, name) != name:
                variable = gtsam.DefaultKeyFormatter(key)
                raise InputError(f"{variable} is a {types[key]} in an earlier factor")


def entries_of(graph: gtsam.NonlinearFactorGraph) -> Iterator[Entry]:
    if not isinstance(graph, gtsam.NonlinearFactorGraph):
        raise TypeError(f"expected a NonlinearFactorGraph, not {type(graph)}")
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
        with _named(position, factor):
            noise = noise_of(factor)
        yield Entry(position, factor, FACTOR_TYPES[name], noise)
