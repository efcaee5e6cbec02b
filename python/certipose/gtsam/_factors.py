"""The measurement that each type of factor makes."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import gtsam
import numpy as np

from .._arrays import Floats, pose2, pose_at
from .._core import Factors2, Factors3, InputError
from ._noise import Noise, Places
from ._values import matrix_of, value_of

# C++'s List and ErrorForm.
_EDGE, _PRIOR, _SIGHTING, _DIRECTION, _RANGE = range(5)
_SAME, _LOGARITHM, _POLAR, ATTITUDE = range(4)


class Row(NamedTuple):
    """C++'s Factor. A matrix that is smaller than there is its top left corner."""

    kind: int
    keys: list[int]
    value: (
        Floats | float
    )  # a pose, a position, what is seen of a direction, or a distance
    information: Floats
    hard: Floats | None
    certain: bool = False
    points: int = 0  # a bit for each key that is a point's
    vector: Floats | None = None  # a lever, or the direction in the world
    form: int = _SAME
    is_similarity: bool = False


class FactorType:
    """`coordinates` are those of its error: "t" for a length, "r" for an angle, "s" for a scale."""

    def __init__(
        self,
        variables: tuple[str, ...],
        coordinates: str,
        row: Callable[[Any, FactorType, Noise], Row],
        form: int = _SAME,
    ) -> None:
        self.variables, self.row, self.form = variables, row, form
        self.dimension = size = int(variables[0][-1])
        free = {"t": iter(range(size)), "r": iter(range(size, 6))}
        self.places: Places = tuple(
            3 * size - 3 if part == "s" else next(free[part]) for part in coordinates
        )
        self.points = sum(
            1 << k for k, name in enumerate(variables) if name.startswith("Point")
        )
        self.is_rotation = variables[0].startswith("Rot")
        self.is_similarity = variables[0].startswith("Similarity")


def _posed(
    factor: Any,
    of: FactorType,
    noise: Noise,
    pose: Floats,
    trusted: bool = False,
    lever: Floats | None = None,
) -> Row:
    """An edge or a prior. What is `trusted` is never rejected, unless its noise model is robust."""
    hard = noise.hard
    if of.is_rotation and hard is not None and hard.trace() == len(of.places):
        hard = np.eye(len(hard))  # the rotation is all of the variable
    return Row(
        _EDGE if len(of.variables) == 2 else _PRIOR,
        factor.keys(),
        pose,
        noise.information,
        hard,
        trusted and not noise.robust,
        of.points,
        lever,
        of.form,
        of.is_similarity,
    )


def _between(factor: Any, of: FactorType, noise: Noise) -> Row:
    return _posed(factor, of, noise, matrix_of(factor.measured()))


def _prior(factor: Any, of: FactorType, noise: Noise) -> Row:
    return _posed(factor, of, noise, matrix_of(factor.prior()), True)


def _partial_prior(factor: Any, of: FactorType, noise: Noise) -> Row:
    return _posed(factor, of, noise, matrix_of(factor.measured()), True)


def _error_at(factor: Any, of: FactorType, *poses: Floats) -> Floats:
    values = gtsam.Values()
    for key, name, pose in zip(factor.keys(), of.variables, poses, strict=True):
        values.insert(key, value_of(name, pose))
    return factor.unwhitenedError(values)


def _equality(factor: Any, of: FactorType, noise: Noise) -> Row:
    """An equality has no accessor for its value. That ends its archive, before the gain."""
    type_name = of.variables[0]
    numbers = np.array(re.findall(r"\S+e[-+]\d+", factor.serialize()), float)[:-1]
    pose = np.eye(of.dimension + 1)
    if type_name.startswith("Point"):
        pose = pose_at(numbers[-of.dimension :])
    elif type_name == "Pose3":
        pose[:3] = np.c_[numbers[-12:-3].reshape(3, 3), numbers[-3:]]
    elif type_name == "Rot3":
        pose[:3, :3] = numbers[-9:].reshape(3, 3)
    else:
        x, y = numbers[-4:-2] if type_name == "Pose2" else (0, 0)
        pose = pose2(x, y, np.arctan2(numbers[-1], numbers[-2]))
    if not np.abs(_error_at(factor, of, pose)).max() < 1e-6:
        raise InputError(
            "its value cannot be read: use a prior with a constrained noise model"
        )
    return _posed(factor, of, noise, pose, True)


def _gps(factor: Any, of: FactorType, noise: Noise) -> Row:
    return _posed(factor, of, noise, pose_at(factor.measurementIn()))


def _gps_with_arm(factor: Any, of: FactorType, noise: Noise) -> Row:
    """The error is `t + R lever - fix`, which gives the lever that GTSAM does not show."""
    fix = factor.measurementIn()
    lever = factor.evaluateError(gtsam.Pose3(gtsam.Rot3(), fix))
    return _posed(factor, of, noise, pose_at(fix), lever=lever)


def _attitude(factor: Any, of: FactorType, noise: Noise) -> Row:
    world = factor.nRef()
    basis = world.basis()
    return Row(
        _DIRECTION,
        factor.keys(),
        factor.bMeasured().unitVector(),
        basis @ noise.information @ basis.T,
        None if noise.hard is None else basis @ noise.hard @ basis.T,
        vector=world.unitVector(),
        form=ATTITUDE,
    )


def _bearing_and_range(factor: Any, of: FactorType, noise: Noise) -> Row:
    measured = factor.measured()
    bearing = measured.bearing()
    if of.dimension == 2:
        axes = np.array([[-bearing.s(), bearing.c()], [bearing.c(), bearing.s()]])
    else:
        axes = np.vstack([bearing.basis().T, bearing.unitVector()])
    native = Factors2 if of.dimension == 2 else Factors3
    position, information = native.bearing_and_range(
        axes, measured.range(), noise.information
    )
    return Row(
        _SIGHTING if of.points else _EDGE,
        factor.keys(),
        position if of.points else pose_at(position),
        information,
        None if noise.hard is None else axes.T @ noise.hard @ axes,
        form=_POLAR,
    )


def _range(factor: Any, of: FactorType, noise: Noise) -> Row:
    distance = factor.measured()
    return Row(
        _RANGE, factor.keys(), distance, noise.information, noise.hard, points=of.points
    )


def _range_with_transform(factor: Any, of: FactorType, noise: Noise) -> Row:
    """GTSAM does not show the lever l, but its error gives |l - x|."""

    def square_to(place: Floats) -> float:
        error = _error_at(factor, of, np.eye(of.dimension + 1), pose_at(place))
        return float((error[0] + factor.measured()) ** 2)

    lever = [(square_to(-x) - square_to(x)) / 4 for x in np.eye(of.dimension)]
    return _range(factor, of, noise)._replace(vector=np.array(lever))


def _form_of(pose_type: Any, size: int) -> int:
    """Whether the error of a pose is its logarithm depends on GTSAM's release and build."""
    error = pose_type().localCoordinates(pose_type.Expmap(np.ones(size)))
    return _LOGARITHM if np.allclose(error, 1) else _SAME


def _types_in(d: int) -> dict[str, FactorType]:
    pose, point, rotation = f"Pose{d}", f"Point{d}", f"Rot{d}"
    similarity = f"Similarity{d}"
    lengths, angles = "t" * d, "r" * (2 * d - 3)
    whole = lengths + angles if d == 2 else angles + lengths
    form = _form_of(getattr(gtsam, pose), len(whole))
    types = {
        f"PoseTranslationPrior{d}D": FactorType((pose,), lengths, _partial_prior),
        f"PoseRotationPrior{d}D": FactorType((pose,), angles, _partial_prior),
        f"RangeFactor{d}": FactorType((point, point), "t", _range),
    }
    for suffix, target in ((f"{d}D", point), (pose, pose)):
        for prefix, parts, row in (
            ("BearingRangeFactor", lengths, _bearing_and_range),
            ("RangeFactor", "t", _range),
            ("RangeFactorWithTransform", "t", _range_with_transform),
        ):
            types[prefix + suffix] = FactorType((pose, target), parts, row)
    for name, parts, own in (
        (pose, whole, form),
        (rotation, angles, _SAME),
        (point, lengths, _SAME),
        (similarity, whole + "s", _SAME),
    ):
        types[f"PriorFactor{name}"] = FactorType((name,), parts, _prior, own)
        if name != point:
            types[f"BetweenFactor{name}"] = FactorType(
                (name, name), parts, _between, own
            )
        if name != similarity:
            types[f"NonlinearEquality{name}"] = FactorType(
                (name,), parts, _equality, own
            )
    return types


FACTOR_TYPES = (
    _types_in(2)
    | _types_in(3)
    | {
        "GPSFactor": FactorType(("Pose3",), "ttt", _gps),
        "GPSFactorArm": FactorType(("Pose3",), "ttt", _gps_with_arm),
        "AttitudeFactorPose3": FactorType(("Pose3",), "tt", _attitude),
        "AttitudeFactorRot3": FactorType(("Rot3",), "tt", _attitude),
    }
)
