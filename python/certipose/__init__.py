"""Robust, certifiable pose graph optimisation.

A pose is a homogeneous matrix, 3x3 or 4x4. Information and covariance are over
(translation, rotation vector in radians).
"""

from . import _core
from ._arrays import pose2
from ._core import Error, InputError
from ._files import GraphFile, read_graph, write_g2o, write_kitti, write_tum
from ._graph import Edges, PoseGraph, Priors
from ._online import OnlineSolver
from ._options import NoiseScale, Options
from ._result import Ambiguity, Certificate, ChiSquared, Decisions, Doubt, Result
from ._simulate import Simulation, simulate
from ._solve import certify, marginal_covariances, solve

__version__ = _core.version

__all__ = [
    "Ambiguity",
    "Certificate",
    "ChiSquared",
    "Decisions",
    "Doubt",
    "Edges",
    "Error",
    "GraphFile",
    "InputError",
    "NoiseScale",
    "OnlineSolver",
    "Options",
    "PoseGraph",
    "Priors",
    "Result",
    "Simulation",
    "certify",
    "marginal_covariances",
    "pose2",
    "read_graph",
    "simulate",
    "solve",
    "write_g2o",
    "write_kitti",
    "write_tum",
]
