"""Solves and certifies GTSAM's factor graphs."""

try:
    import gtsam as _gtsam  # noqa: F401
except ModuleNotFoundError as error:
    if error.name != "gtsam":
        raise
    raise ModuleNotFoundError(
        "certipose.gtsam needs GTSAM: pip install gtsam", name="gtsam"
    ) from error

from ._certify import NotOptimal, certify
from ._conversion import to_pose_graph
from ._entries import UnsupportedFactor
from ._isam2 import ISAM2, ISAM2Result
from ._optimizer import Optimizer
from ._values import to_values

__all__ = [
    "ISAM2",
    "ISAM2Result",
    "NotOptimal",
    "Optimizer",
    "UnsupportedFactor",
    "certify",
    "to_pose_graph",
    "to_values",
]
