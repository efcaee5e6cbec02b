"""The initial guess of the local solvers."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from bench.g2o import Edges, Poses


def chain_odometry(edges: Edges, is_odometry: np.ndarray) -> Poses:
    """Poses from 0, composed along a spanning tree with as few closures as possible."""
    count, dimension = int(edges.ends.max()) + 1, edges.dimension
    row_of: dict[tuple[int, int], int] = {}
    for row in np.argsort(~is_odometry, kind="stable").tolist():
        row_of.setdefault((edges.ends[row].min(), edges.ends[row].max()), row)
    lengths = np.where(is_odometry[list(row_of.values())], 1, 2)
    ends = np.array(list(row_of), np.int32).T
    tree = csgraph.minimum_spanning_tree(csr_array((lengths, ends), (count, count)))
    order, parents = csgraph.breadth_first_order(tree, 0, directed=False)
    if len(order) < count:
        raise ValueError("the graph is not connected")

    rotations = np.tile(np.eye(dimension), (count, 1, 1))
    positions = np.zeros((count, dimension))
    for pose, parent in zip(order[1:], parents[order[1:]]):
        row = row_of[min(pose, parent), max(pose, parent)]
        turn = edges.measurements.rotations[row]
        step = edges.measurements.translations[row]
        if edges.ends[row, 0] == pose:
            turn = np.linalg.inv(turn)
            step = -turn @ step
        rotations[pose] = rotations[parent] @ turn
        positions[pose] = positions[parent] + rotations[parent] @ step
    return Poses(rotations, positions)
