"""What a factor's noise model states, in certipose's order of coordinates."""

from functools import lru_cache
from typing import Any, NamedTuple

import gtsam
import numpy as np

from .._arrays import Floats
from .._core import InputError

# Below this deviation, GTSAM itself makes a coordinate a constraint.
_HARD_DEVIATION = 1e-8

Places = tuple[int, ...]  # ours, for each of GTSAM's coordinates


class Noise(NamedTuple):
    information: Floats  # zero on the hard coordinates
    hard: Floats | None  # the projection on those, if there are any
    robust: bool


def _placed(matrix: Floats, places: Places) -> Floats:
    if len(matrix) != len(places):
        raise InputError(f"its noise model must have dimension {len(places)}")
    whole = np.zeros((max(places) + 1,) * 2)
    whole[np.ix_(places, places)] = matrix
    return whole


# Front ends repeat a few models, and reading one takes as long as a small update.
@lru_cache(256)
def _diagonal(packed: bytes, places: Places, robust: bool) -> Noise:
    deviations = np.frombuffer(packed)
    hard = deviations < _HARD_DEVIATION
    return Noise(
        _placed(np.diag(np.where(hard, np.inf, deviations) ** -2.0), places),
        _placed(np.diag(hard.astype(float)), places) if hard.any() else None,
        robust,
    )


def noise_of(factor: Any, places: Places) -> Noise:
    """Its arrays may be shared with other factors."""
    model = factor.noiseModel()
    robust = isinstance(model, gtsam.noiseModel.Robust)
    if robust:
        model = model.noise()
    if isinstance(model, gtsam.noiseModel.Diagonal):
        return _diagonal(model.sigmas().tobytes(), places, robust)
    return Noise(_placed(model.information(), places), None, robust)


def weighted_at(
    values: gtsam.Values, factor: Any, places: Places, noise: Noise
) -> Noise:
    """That under which least squares has the robust loss's gradient at `values`."""
    error = factor.unwhitenedError(values)
    square = error @ noise.information[np.ix_(places, places)] @ error
    weight = factor.noiseModel().robust().weight(np.sqrt(max(0.0, square)))
    return noise._replace(information=weight * noise.information)
