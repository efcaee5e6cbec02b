"""What a factor's noise model states, in GTSAM's order of coordinates."""

from dataclasses import dataclass
from typing import Any

import gtsam
import numpy as np

from .._arrays import Flags, Floats

# Below this deviation, GTSAM itself makes a coordinate a constraint.
_HARD_DEVIATION = 1e-8


@dataclass(frozen=True)
class Noise:
    information: Floats  # zero on the hard coordinates
    hard: Flags
    robust: bool


def noise_of(factor: Any) -> Noise:
    model = factor.noiseModel()
    robust = isinstance(model, gtsam.noiseModel.Robust)
    if robust:
        model = model.noise()
    if isinstance(model, gtsam.noiseModel.Diagonal):
        deviations = model.sigmas()
        hard = deviations < _HARD_DEVIATION
        return Noise(np.diag(np.where(hard, np.inf, deviations) ** -2.0), hard, robust)
    information = model.information()
    return Noise(information, np.zeros(len(information), bool), robust)


def kernel_weight(factor: Any, noise: Noise, values: gtsam.Values) -> float:
    """The weight under which least squares has the robust loss's gradient at `values`."""
    error = factor.unwhitenedError(values)
    distance = np.sqrt(max(0.0, error @ noise.information @ error))
    return factor.noiseModel().robust().weight(distance)
