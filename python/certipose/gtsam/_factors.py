"""The measurement that each type of factor makes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import gtsam
import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, pose2, pose_at
from .._core import Factors2, Factors3, InputError
from ._values import matrix_of, value_of


@dataclass(frozen=True)
class Reading:
    """A factor, with its information in GTSAM's coordinates."""

    factor: Any
    type: "FactorType"
    information: Floats
    rotation: Floats | None  # of its first variable, if it has an estimate
    bias: Floats | None  # to add to its error
    opposed: bool = False  # an attitude whose two directions are meant to be opposite
    is_step: bool = False  # of an iteration towards GTSAM's optimum, from `rotation`


@dataclass(frozen=True)
class Row:
    """A measurement, as one row of each argument of the graph's `add_<kind>`."""

    kind: Literal["edges", "priors", "sightings", "directions"]
    arguments: dict[str, Any]


@dataclass(frozen=True)
class FactorType:
    variables: tuple[str, ...]
    coordinates: str  # of its error: "r" for each angle, "t" for each length
    row: Callable[[Reading], Row]
    trusted: bool = False  # never rejected, unless its noise model is robust

    @property
    def dimension(self) -> int:
        return int(self.variables[0][-1])

    @property
    def states_whole_value(self) -> bool:
        return self.row in (_prior, _equality)

    @property
    def is_attitude(self) -> bool:
        return self.row is _attitude

    @property
    def states_whole_motion(self) -> bool:
        return self.row is _between


@cache
def _places(coordinates: str, dimension: int) -> NDArray[np.intp]:
    next_free = {"t": iter(range(dimension)), "r": iter(range(dimension, 6))}
    return np.array([next(next_free[part]) for part in coordinates])


def _over_pose(information: Floats, coordinates: str, dimension: int) -> Floats:
    """Over translation and then rotation, with zeros for a part that is not measured."""
    if coordinates == "ttr":
        return information
    places = _places(coordinates, dimension)
    whole = np.zeros((3 * dimension - 3,) * 2)
    whole[places[:, None], places] = information
    return whole


def _biased(pose: Floats, reading: Reading) -> Floats:
    if reading.bias is None:
        return pose
    size = reading.type.dimension
    twist = np.zeros(3 * size - 3)
    twist[_places(reading.type.coordinates, size)] = -reading.bias
    motion = (
        gtsam.Pose2.Expmap(twist)
        if size == 2
        else gtsam.Pose3.Expmap(np.roll(twist, 3))
    )
    return pose @ motion.matrix()


def _edge(reading: Reading, pose: Floats, information: Floats) -> Row:
    keys = reading.factor.keys()
    return Row(
        "edges", {"keys": keys, "measurements": pose, "information": information}
    )


def _whole_information(reading: Reading) -> Floats:
    return _over_pose(
        reading.information, reading.type.coordinates, reading.type.dimension
    )


def _between(reading: Reading) -> Row:
    measured = _biased(matrix_of(reading.factor.measured()), reading)
    return _edge(reading, measured, _whole_information(reading))


def _absolute(reading: Reading, pose: Floats, lever: Floats | None = None) -> Row:
    return Row(
        "priors",
        {
            "keys": reading.factor.keys()[0],
            "measurements": _biased(pose, reading),
            "information": _whole_information(reading),
            "lever": np.zeros(reading.type.dimension) if lever is None else lever,
        },
    )


def _prior(reading: Reading) -> Row:
    return _absolute(reading, matrix_of(reading.factor.prior()))


def _partial_prior(reading: Reading) -> Row:
    return _absolute(reading, matrix_of(reading.factor.measured()))


def _feasible_value(reading: Reading) -> Floats:
    """An equality has no accessor for its value. That ends its archive, before the gain."""
    type_name = reading.type.variables[0]
    archive = reading.factor.serialize()
    numbers = np.array(re.findall(r"\S+e[-+]\d+", archive), float)[:-1]
    pose = np.eye(reading.type.dimension + 1)
    if type_name.startswith("Point"):
        pose = pose_at(numbers[-reading.type.dimension :])
    elif type_name == "Pose3":
        pose[:3] = np.c_[numbers[-12:-3].reshape(3, 3), numbers[-3:]]
    elif type_name == "Rot3":
        pose[:3, :3] = numbers[-9:].reshape(3, 3)
    else:
        x, y = numbers[-4:-2] if type_name == "Pose2" else (0, 0)
        pose = pose2(x, y, np.arctan2(numbers[-1], numbers[-2]))
    values = gtsam.Values()
    values.insert(reading.factor.keys()[0], value_of(type_name, pose))
    if not np.abs(reading.factor.unwhitenedError(values)).max() < 1e-6:
        raise InputError(
            "its value cannot be read: use a prior with a constrained noise model"
        )
    return pose


def _equality(reading: Reading) -> Row:
    return _absolute(reading, _feasible_value(reading))


def _gps(reading: Reading) -> Row:
    return _absolute(reading, pose_at(reading.factor.measurementIn()))


def _gps_with_arm(reading: Reading) -> Row:
    """The error is `t + R lever - fix`, which gives the lever that GTSAM does not show."""
    fix = reading.factor.measurementIn()
    lever = reading.factor.evaluateError(gtsam.Pose3(gtsam.Rot3(), fix))
    return _absolute(reading, pose_at(fix), lever)


def agreement(factor: Any, rotation: Floats) -> float:
    """The cosine between an attitude's two directions. GTSAM's error is zero at -1 as well as at 1."""
    return float(
        factor.nRef().unitVector() @ rotation @ factor.bMeasured().unitVector()
    )


def _attitude(reading: Reading) -> Row:
    """GTSAM's error lies across the reference direction in the world, and ours in the pose's frame.

    With no rotation to carry it there, the information is spread evenly. Along the direction it
    matters only to second order, and takes the mean of the rest.
    """
    factor, reference = reading.factor, reading.factor.nRef()
    world = (-1 if reading.opposed else 1) * reference.unitVector()
    seen = factor.bMeasured().unitVector()
    mean = np.trace(reading.information) / 2
    information = mean * np.eye(3)
    if reading.rotation is not None:
        across = reading.rotation.T @ reference.basis()
        information += across @ (reading.information - mean * np.eye(2)) @ across.T
        fitted = reading.rotation.T @ world
        if reading.is_step and fitted @ seen > 0.9:
            # Uneven information turns with the heading. This direction has the factor's gradient.
            miss = fitted / (fitted @ seen) - seen
            along = np.outer(seen, seen)
            across -= along @ across
            information = across @ reading.information @ across.T + mean * along
            world, seen = (
                reading.rotation @ seen,
                np.sqrt(1 - miss @ miss) * seen - miss,
            )
    return Row(
        "directions",
        {
            "keys": factor.keys()[0],
            "world": world,
            "seen": seen,
            "information": information,
        },
    )


def _cartesian(reading: Reading) -> tuple[Floats, Floats]:
    """Where a bearing and a range put their target, and their information carried there."""
    measured = reading.factor.measured()
    bearing, distance = measured.bearing(), measured.range()
    if reading.bias is not None:  # across the bearing, the two errors vanish together
        distance -= reading.bias[-1]
    if reading.type.dimension == 2:
        axes = np.array([[-bearing.s(), bearing.c()], [bearing.c(), bearing.s()]])
        return Factors2.bearing_and_range(axes, distance, reading.information)
    axes = np.vstack([bearing.basis().T, bearing.unitVector()])
    return Factors3.bearing_and_range(axes, distance, reading.information)


def _point_sighting(reading: Reading) -> Row:
    position, information = _cartesian(reading)
    keys = reading.factor.keys()
    return Row(
        "sightings", {"keys": keys, "positions": position, "information": information}
    )


def _pose_sighting(reading: Reading) -> Row:
    position, information = _cartesian(reading)
    size = len(position)
    return _edge(reading, pose_at(position), _over_pose(information, "t" * size, size))


def _types_in(d: int) -> dict[str, FactorType]:
    pose, point, rotation = f"Pose{d}", f"Point{d}", f"Rot{d}"
    lengths, angles, polar = "t" * d, "r" * (2 * d - 3), "r" * (d - 1) + "t"
    whole = lengths + angles if d == 2 else angles + lengths
    types = {
        f"BetweenFactor{pose}": FactorType((pose, pose), whole, _between),
        f"BetweenFactor{rotation}": FactorType((rotation, rotation), angles, _between),
        f"PoseTranslationPrior{d}D": FactorType((pose,), lengths, _partial_prior, True),
        f"PoseRotationPrior{d}D": FactorType((pose,), angles, _partial_prior, True),
        f"BearingRangeFactor{d}D": FactorType((pose, point), polar, _point_sighting),
        f"BearingRangeFactor{pose}": FactorType((pose, pose), polar, _pose_sighting),
    }
    for name, parts in ((pose, whole), (point, lengths), (rotation, angles)):
        types[f"PriorFactor{name}"] = FactorType((name,), parts, _prior, True)
        types[f"NonlinearEquality{name}"] = FactorType((name,), parts, _equality, True)
    return types


FACTOR_TYPES = (
    _types_in(2)
    | _types_in(3)
    | {
        "GPSFactor": FactorType(("Pose3",), "ttt", _gps),
        "GPSFactorArm": FactorType(("Pose3",), "ttt", _gps_with_arm),
        "AttitudeFactorPose3": FactorType(("Pose3",), "rr", _attitude),
        "AttitudeFactorRot3": FactorType(("Rot3",), "rr", _attitude),
    }
)
