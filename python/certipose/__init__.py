"""Robust, certifiable pose graph optimisation.

A pose is a homogeneous matrix, 3x3 or 4x4. Information and covariance are over
(translation, rotation vector in radians). A similarity's matrix has its rotation multiplied by its
scale, and the logarithm of that scale is one more coordinate.
"""

from importlib import import_module
from types import ModuleType

from . import _core
from ._arrays import pose2
from ._changes import Changes, DecisionChanges, Objection, Positions, Trial
from ._core import Error, InputError
from ._files import (
    GraphFile,
    read_graph,
    write_g2o,
    write_html,
    write_kitti,
    write_open3d,
    write_tum,
)
from ._graph import Directions, Edges, PoseGraph, Priors, Ranges, Sightings
from ._online import OnlineSolver
from ._options import NoiseScale, Options, RangeCalibration
from ._result import Ambiguity, Certificate, ChiSquared, Decisions, Doubt, Result
from ._rotation_averaging import average_rotations
from ._simulate import Simulation, simulate
from ._solve import (
    certify,
    joint_covariance,
    marginal_covariances,
    point_covariances,
    solve,
    with_solved_weights,
)

__version__ = _core.version

__all__ = [
    "Ambiguity",
    "Certificate",
    "Changes",
    "ChiSquared",
    "DecisionChanges",
    "Decisions",
    "Directions",
    "Doubt",
    "Edges",
    "Error",
    "GraphFile",
    "InputError",
    "NoiseScale",
    "Objection",
    "OnlineSolver",
    "Options",
    "PoseGraph",
    "Positions",
    "Priors",
    "RangeCalibration",
    "Ranges",
    "Result",
    "Sightings",
    "Simulation",
    "Trial",
    "average_rotations",
    "certify",
    "joint_covariance",
    "marginal_covariances",
    "point_covariances",
    "pose2",
    "read_graph",
    "simulate",
    "solve",
    "with_solved_weights",
    "write_g2o",
    "write_html",
    "write_kitti",
    "write_open3d",
    "write_tum",
]


def __getattr__(name: str) -> ModuleType:
    """Each adapter needs its package, and so is imported on first use."""
    if name in ("gtsam", "open3d"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
