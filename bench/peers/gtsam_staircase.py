"""GTSAM's certifiable solver, on the least-squares problem with SE-Sync's weights."""

from dataclasses import replace
from typing import Any

import gtsam
import numpy as np

from bench.g2o import Edges, Map, Poses, read_edges, write_map
from bench.peers.gtsam_graph import from_values, load_factors
from bench.peers.stopwatch import Stopwatch, peer_parser
from bench.peers.weights import sesync_precisions


def isotropic(edges: Edges) -> Edges:
    """GTSAM's linear initialiser takes one precision for each edge."""
    kappa, _ = sesync_precisions(edges)
    shape = np.diag([1, 1, 1] if edges.dimension == 2 else [1, 1, 1, 4, 4, 4])
    return replace(edges, information=kappa[:, None, None] * shape)


def chordal_factors(edges: Edges, count: int) -> Any:
    """Pose i has its rotation under key i, and its translation under count + i."""
    d = edges.dimension
    rotation_factor = getattr(gtsam, f"FrobeniusBetweenFactorRot{d}")
    translation_factor = getattr(gtsam, f"RelativeTranslationFactor{d}")
    factors = gtsam.NonlinearFactorGraph()
    kappa, tau = sesync_precisions(edges)
    for row, (i, j) in enumerate(edges.ends.tolist()):
        matrix = edges.measurements.rotations[row]
        turn = gtsam.Rot3(matrix) if d == 3 else gtsam.Rot2.fromCosSin(*matrix[:, 0])
        noise = gtsam.noiseModel.Isotropic.Precision(d * d, kappa[row])
        factors.add(rotation_factor(i, j, turn, noise))
        step = edges.measurements.translations[row]
        factors.add(translation_factor(i, count + i, count + j, step, tau[row]))
    return factors


def lift(poses: Poses) -> Any:
    values = gtsam.Values()
    for key, (turn, place) in enumerate(zip(poses.rotations, poses.translations)):
        values.insert(key, np.asfortranarray(turn.T))
        values.insert(len(poses.rotations) + key, np.asfortranarray(place[None, :]))
    return values


def unlift(values: Any, count: int) -> Poses:
    """The solver meets its constraints only roughly, so the blocks are projected."""
    u, _, vt = np.linalg.svd([values.atMatrix(key).T for key in range(count)])
    positions = np.array([values.atMatrix(count + key)[0] for key in range(count)])
    rotations = u @ vt
    if np.linalg.det(rotations[0]) < 0:  # the mirror image of a map has the same cost
        rotations[:, -1] *= -1
        positions[:, -1] *= -1
    return Poses(rotations, positions)


def chordal_cost(edges: Edges, poses: Poses) -> float:
    first, second = poses[edges.ends[:, 0]], poses[edges.ends[:, 1]]
    turns = second.rotations - first.rotations @ edges.measurements.rotations
    steps = np.einsum("eab,eb->ea", first.rotations, edges.measurements.translations)
    gaps = second.translations - first.translations - steps
    kappa, tau = sesync_precisions(edges)
    return float(kappa @ (turns**2).sum(axis=(1, 2)) + tau @ (gaps**2).sum(axis=1))


def main() -> None:
    parser = peer_parser(__doc__)
    parser.add_argument("--eta", type=float, default=1e-3, help="on the eigenvalue")
    parser.add_argument("--penalty", type=float, help="of the augmented Lagrangian")
    options = parser.parse_args()

    ids, edges = read_edges(options.graph).renumbered()
    stopwatch = Stopwatch(options.time_limit)
    between = load_factors(isotropic(edges), stopwatch)
    with stopwatch.timing("solve"):
        guess = getattr(gtsam, f"fastSyncPose{edges.dimension}")(between)
    start = lift(from_values(guess, edges.dimension))
    factors = chordal_factors(edges, len(ids))
    settings = gtsam.RiemannianStaircaseParams()
    settings.pMin, settings.eta = edges.dimension, options.eta
    if options.penalty:
        lagrangian = settings.getAlmParams()
        lagrangian.bclInitialPenalty = options.penalty
        settings.setAlmParams(lagrangian)
    with stopwatch.timing("solve"):
        result = gtsam.RiemannianStaircaseOptimizer(factors, start, settings).optimize()
    if not result.hasRoundedSolution():
        stopwatch.report("not certified")
        return
    poses = unlift(result.roundedValues(), len(ids))
    status = "certified" if result.certified else "not certified"
    stopwatch.report(status, cost=chordal_cost(edges, poses))
    if options.output:
        write_map(options.output, Map(ids, poses))


if __name__ == "__main__":
    main()
