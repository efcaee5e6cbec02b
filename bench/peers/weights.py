"""One weight for rotation and one for translation, from an edge's information."""

import numpy as np

from bench.g2o import Edges


def rotation_weights(edges: Edges) -> np.ndarray:
    """One over the root mean variance of the angles, as `--weights information`."""
    covariance = np.linalg.inv(edges.information_over_angles())
    variances = np.diagonal(covariance, axis1=1, axis2=2)[:, edges.dimension :]
    return variances.mean(axis=1) ** -0.5


def sesync_precisions(edges: Edges) -> tuple[np.ndarray, np.ndarray]:
    """kappa and tau, as `--weights sesync`."""

    def precision(blocks: np.ndarray) -> np.ndarray:
        return blocks.shape[1] / np.trace(np.linalg.inv(blocks), axis1=1, axis2=2)

    d = edges.dimension
    kappa = precision(edges.information[:, d:, d:]) / (d - 1)
    return kappa, precision(edges.information[:, :d, :d])
