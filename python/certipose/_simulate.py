"""Random pose graphs with known truth."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Literal

import numpy as np

from . import _core
from ._arrays import Flags, Floats, checked_dimension
from ._graph import PoseGraph
from ._options import RangeCalibration
from ._pickling import Versioned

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
    "gps-lever",
    "gps-no-height",
    "no-closures",
]


@dataclass(frozen=True, eq=False)
class Simulation(Versioned):
    """A graph, its true poses and points by key, and for each measurement whether it is false."""

    graph: PoseGraph
    truth: dict[int, Floats]
    is_outlier: Flags
    is_false_prior: Flags = field(default_factory=lambda: np.zeros(0, bool))
    true_points: dict[int, Floats] = field(default_factory=dict)
    is_false_sighting: Flags = field(default_factory=lambda: np.zeros(0, bool))
    is_false_direction: Flags = field(default_factory=lambda: np.zeros(0, bool))
    is_false_range: Flags = field(default_factory=lambda: np.zeros(0, bool))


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
    points: int = 0,
    beacons: int = 0,
    false_sighting_share: float = 0,
    false_sighting_run: int = 1,
    gravity: bool = False,
    compass: bool = False,
    false_direction_share: float = 0,
    range_beacons: int = 0,
    robot_ranges: bool = False,
    range_probability: float = 1,
    range_noise: float = 0.1,
    false_range_share: float = 0,
    range_calibration: RangeCalibration | None = None,
    range_lever: bool = False,
    similarities: bool = False,
    scale_noise: float = 0.01,
    scale_drift: float = 0,
    false_scale_share: float = 0,
) -> Simulation:
    """The arguments mean what they mean in certipose/simulate.h."""
    habits = [habits] if isinstance(habits, str) else list(habits)
    options = SimpleNamespace(**locals())
    native_type = _core.Graph2 if checked_dimension(dimension) == 2 else _core.Graph3
    made = native_type.simulate(options)
    return Simulation(PoseGraph._wrap(made[0]), *made[1:])
