"""Coordinates for the blocks of the rotation relaxation's matrix."""

import numpy as np
from scipy.sparse import csc_array


def block_basis(dimension: int, complex_form: bool) -> np.ndarray:
    """Orthonormal matrices that span a block; in the complex form, 1 and i."""
    if complex_form:
        return np.array([[[1, 0], [0, 1]], [[0, -1], [1, 0]]]) / np.sqrt(2)
    return np.eye(dimension**2).reshape(-1, dimension, dimension)


def symmetric_basis(dimension: int, complex_form: bool) -> np.ndarray:
    """Matrices B such that the B + B^T span the symmetric blocks."""
    basis = block_basis(dimension, complex_form)
    return basis[[not np.tril(matrix, -1).any() for matrix in basis]]


def embedding(ends: np.ndarray, basis: np.ndarray, poses: int) -> csc_array:
    """Maps coordinates, block by block, to the flattened matrix M + M^T.

    M has those blocks at `ends`, and blocks at the same place add.
    """
    k, a, b = np.nonzero(basis)
    d = basis.shape[1]
    size = d * poses
    rows, columns = d * ends[:, :1] + a, d * ends[:, 1:] + b
    places = np.r_[rows * size + columns, columns * size + rows].ravel()
    coordinates = np.tile((len(basis) * np.arange(len(ends))[:, None] + k).ravel(), 2)
    values = np.tile(basis[k, a, b], 2 * len(ends))
    return csc_array((values, (places, coordinates)), (size**2, len(ends) * len(basis)))
