"""Random pose graphs with known truth."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Literal

import numpy as np

from . import _core
from ._arrays import Flags, Floats, checked_dimension
from ._graph import PoseGraph

Habit = Literal[
    "gapped-ids",
    "timestamp-ids",
    "repeated-closures",
    "composed-edges",
    "standing-still",
    "slips",
    "biased-odometry",
    "rough-turns",
    "heavy-tails",
    "coupled-information",
    "misstated-information",
    "gps",
    "multipath",
    "odometry-jump",
]


@dataclass(frozen=True, eq=False)
class Simulation:
    """A graph, its true poses by key, and for each edge and prior whether it is false."""

    graph: PoseGraph
    truth: dict[int, Floats]
    is_outlier: Flags
    is_false_prior: Flags = field(default_factory=lambda: np.zeros(0, bool))


def simulate(
    dimension: int,
    *,
    topology: Literal["manhattan", "erdos-renyi", "geometric", "grid"] = "manhattan",
    poses: int = 1000,
    seed: int = 1,
    translation_noise: float = 0.1,
    rotation_noise: float = 0.01,
    outlier_share: float = 0,
    edge_probability: float = 0.5,
    radius: float | None = None,
    false_closures: Literal["random", "aliased", "grouped"] = "random",
    false_odometry_share: float = 0,
    robots: int = 1,
    habits: Habit | Iterable[Habit] = (),
) -> Simulation:
    """The arguments mean what they mean in certipose/simulate.h."""
    habits = [habits] if isinstance(habits, str) else list(habits)
    options = SimpleNamespace(**locals())
    native_type = _core.Graph2 if checked_dimension(dimension) == 2 else _core.Graph3
    native, truth, is_outlier, is_false_prior = native_type.simulate(options)
    return Simulation(PoseGraph._wrap(native), truth, is_outlier, is_false_prior)
