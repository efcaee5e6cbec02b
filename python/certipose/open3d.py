"""A stand-in for `open3d.pipelines.registration.global_optimization`."""

import warnings
from dataclasses import replace

import numpy as np

from . import _frames
from ._arrays import Flags
from ._core import InputError
from ._graph import PoseGraph
from ._options import Options
from ._result import Result
from ._solve import solve

try:
    from open3d import pipelines as _pipelines
except ModuleNotFoundError as error:
    if error.name != "open3d":
        raise
    raise ModuleNotFoundError(
        "certipose.open3d needs Open3D: pip install open3d", name="open3d"
    ) from error

__all__ = ["global_optimization", "to_pose_graph"]


def _holds_nan(pose_graph: "_pipelines.registration.PoseGraph") -> Flags:
    """Which edges are uncertain, and come from a registration that failed."""
    return np.array(
        [
            edge.uncertain
            and np.isnan(edge.transformation.sum() + edge.information.sum())
            for edge in pose_graph.edges
        ],
        bool,
    )


def to_pose_graph(pose_graph: "_pipelines.registration.PoseGraph") -> PoseGraph:
    """The same measurements in the same order, with each node's index for its key.

    Open3D's edge from s to t measures s as seen from t, and its information has rotation first.
    An uncertain edge that holds NaN gets no information.
    """
    count, edges = len(pose_graph.nodes), list(pose_graph.edges)
    ends = np.array([(e.target_node_id, e.source_node_id) for e in edges], int).reshape(
        -1, 2
    )
    for position in np.flatnonzero(((ends < 0) | (ends >= count)).any(axis=1)):
        target, source = ends[position]
        raise InputError(
            f"edge {position} joins nodes {source} and {target}, but there are {count} nodes"
        )
    certain = np.array([not edge.uncertain for edge in edges], bool)
    information = np.array([edge.information for edge in edges]).reshape(-1, 6, 6)
    motions = np.array([edge.transformation for edge in edges]).reshape(-1, 4, 4)
    failed = _holds_nan(pose_graph)
    motions[failed], information[failed] = np.eye(4), 0
    graph = PoseGraph(3)
    graph.add_edges(
        ends,
        motions,
        np.roll(information, 3, axis=(1, 2)),
        kind=np.where(
            certain & (abs(ends[:, 0] - ends[:, 1]) == 1), "odometry", "by-keys"
        ),
        certain=certain,
    )
    for key in range(count):
        graph.add_pose(key)
    return graph


def global_optimization(
    pose_graph: "_pipelines.registration.PoseGraph",
    method: object = None,
    criteria: object = None,
    option: "_pipelines.registration.GlobalOptimizationOption | None" = None,
    *,
    options: Options | None = None,
) -> Result:
    """Moves the nodes and prunes the false edges, in place. If it raises, nothing has changed.

    Only `uncertain` edges can be pruned, and those that stay get their probability as `confidence`.
    One that holds NaN is pruned, with a RuntimeWarning.
    The `reference_node` of `option` keeps its pose, and so does the first node of any part that is
    not joined to it. Open3D's other settings are not needed. The result has the nodes' new poses,
    and a decision for each edge that was given.
    """
    if not isinstance(pose_graph, _pipelines.registration.PoseGraph):
        raise TypeError(f"expected Open3D's PoseGraph, not {type(pose_graph)}")
    nodes = pose_graph.nodes
    if len(nodes) == 0:
        raise InputError("the graph has no node")
    graph = to_pose_graph(pose_graph)
    failed = _holds_nan(pose_graph)
    if failed.all():  # as in a fragment of one frame, which has no edge
        graph.fix_pose(0, np.eye(4))
    result = solve(graph, options)
    if failed.any():
        message = f"uncertain edges that hold NaN (they are pruned, as in Open3D): {failed.sum()}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        edges = replace(
            result.edges,
            kept=result.edges.kept & ~failed,
            log_odds=np.where(failed, -np.inf, result.edges.log_odds),
        )
        result = replace(result, edges=edges, warnings=[message, *result.warnings])

    anchors = _frames.first_rows(result)
    if option is not None and 0 <= option.reference_node < len(nodes):
        anchors[result.components[option.reference_node]] = option.reference_node
    result = _frames.moved(
        result,
        {
            component: _frames.rigid(row, nodes[row].pose)
            @ np.linalg.inv(result.poses[row])
            for component, row in anchors.items()
        },
    )
    for row in set(range(len(nodes))) - set(anchors.values()):
        nodes[row].pose = result.poses[row]
    _prune(pose_graph, result)
    return result


def _prune(pose_graph: "_pipelines.registration.PoseGraph", result: Result) -> None:
    decisions = result.edges
    kept = _pipelines.registration.PoseGraphEdgeVector()
    probabilities = np.exp(-np.logaddexp(0, -decisions.log_odds))
    # Only the default method gives odds, and only it judges its map.
    has_odds = result.verdict is not None
    for position, edge in enumerate(pose_graph.edges):
        if decisions.kept[position]:
            if edge.uncertain and has_odds:
                edge.confidence = probabilities[position]
            kept.append(edge)
    pose_graph.edges = kept
