"""The settings of a solve. They mean what they mean in certipose/options.h."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ._pickling import Versioned

Method = Literal[
    "auto",
    "least-squares",
    "huber-2stage",
    "l2-2stage",
    "l1-2stage",
    "huber-1stage",
    "l2-1stage",
    "l1-1stage",
]


@dataclass(frozen=True, kw_only=True)
class NoiseScale(Versioned):
    """True standard deviations as multiples of the stated ones."""

    odometry_translation: float = 1
    odometry_rotation: float = 1
    closure_translation: float = 1
    closure_rotation: float = 1
    prior_translation: float = 1
    prior_rotation: float = 1
    sighting: float = 1
    range: float = 1
    odometry_scale: float = 1
    closure_scale: float = 1


@dataclass(frozen=True)
class RangeCalibration(Versioned):
    """A measured range is `scale` times the true one, plus `offset`."""

    scale: float = 1
    offset: float = 0


@dataclass(frozen=True, kw_only=True)
class Options(Versioned):
    """How to solve. `progress` is called with the stage, a detail and the seconds so far."""

    method: Method = "auto"
    weights: Literal["information", "sesync"] = "information"
    rotations_only: bool = False
    tolerance: float = 1e-3
    threads: int = 0
    time_limit: float = math.inf
    max_rank: int = 0
    local_solver: Literal["trust-region", "line-search"] = "trust-region"
    chordal_odometry: bool = False
    rotation_threshold: float | None = None
    translation_threshold: float | None = None
    noise_scale: NoiseScale | None = None
    refine: bool = True
    progress: Callable[[str, str, float], object] | None = None
    stated_weights: bool = False
    prove_rejections: bool = False
    error_bar_margin: float | None = None
    prove_logarithmic: bool = False
    range_calibration: RangeCalibration | None = None
