"""Weights for 3D edges from registration, whose errors shade from small into gross.

A kept edge with squared error x gets the weight (mu / (mu + x))^2, as in Open3D's line process.
There mu is a setting. Here it is the typical x, under the noise that was learnt.
"""

import time
from dataclasses import replace

import numpy as np

from ._arrays import Flags, Floats
from ._graph import Edges, PoseGraph
from ._options import NoiseScale, Options
from ._result import Result
from ._solve import certify_with_best, solve

_FREEDOM = 6

# Gaussian errors have a squared size over this many times the typical once in 3,000 edges. Unless
# far more edges have, under both the learnt and the stated noise, the map stays as it is.
_FAR_OUT = 4.2
_FAR_OUT_SHARE = 0.01
_LEAST_FAR_OUT = 2

# Reweighting ends when no deviation changes by more than this share.
_SETTLED = 0.05
_MOST_ROUNDS = 6


def _rows(edges: Edges, rows: Flags) -> Edges:
    return Edges(**{name: column[rows] for name, column in vars(edges).items()})


def _squared_errors(edges: Edges, poses: Floats) -> Floats:
    """Each key is its pose's row. The rotation's error is its axis times its sine."""
    predicted = poses[edges.keys[:, 0]] @ edges.measurements
    back, found = predicted[:, :3, :3].transpose(0, 2, 1), poses[edges.keys[:, 1]]
    turn = back @ found[:, :3, :3]
    shift = back @ (found - predicted)[:, :3, 3:]
    error = np.c_[
        shift[..., 0], (turn - turn.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]] / 2
    ]
    return (error[:, None] @ edges.information @ error[..., None]).ravel()


def _with_factors(information: Floats, translation: Floats, rotation: Floats) -> Floats:
    """The factors are on the rotation's deviation, and on the translation's given the rotation."""
    coupling = information[:, :3, 3:]
    inverse = np.linalg.pinv(information[:, :3, :3], hermitian=True)
    marginal = information[:, 3:, 3:] - coupling.transpose(0, 2, 1) @ inverse @ coupling
    scaled = information / translation[:, None, None] ** 2
    scaled[:, 3:, 3:] += marginal * (rotation**-2 - translation**-2)[:, None, None]
    return scaled


def _certain_graph(edges: Edges, information: Floats, poses: int) -> PoseGraph:
    graph = PoseGraph(3)
    graph.add_edges(edges.keys, edges.measurements, information, certain=True)
    for key in np.setdiff1d(np.arange(poses), edges.keys.astype(int)).tolist():
        graph.add_pose(key)
    return graph


def reweighted(
    graph: PoseGraph, result: Result, options: Options, deadline: float
) -> Result:
    """The default method's result, solved and proven again under those weights if it needs them.

    The keys must run from 0. `deadline` is by `time.monotonic`.
    """
    if (
        result.noise_scale is None
        or options.noise_scale
        or options.rotations_only
        or not options.refine
    ):
        return result
    kept, every_edge = result.edges.kept, graph.edges()
    edges = _rows(every_edge, kept)
    uncertain = ~edges.certain
    if not uncertain.any():
        return result
    errors = _squared_errors(edges, result.poses)
    learnt = (
        result.noise_scale.closure_translation * result.noise_scale.closure_rotation
    )
    mu = max(_FREEDOM * learnt, float(np.median(errors[uncertain])))
    far_out = np.sum(errors[uncertain] > _FAR_OUT * max(mu, _FREEDOM))
    if far_out < _LEAST_FAR_OUT + _FAR_OUT_SHARE * uncertain.sum():
        return result

    # The default method's own factors stay, where they already weigh an edge down further.
    own = result.edges.translation_factor[kept], result.edges.rotation_factor[kept]
    information = _with_factors(edges.information, *own)
    share = np.where(uncertain, np.median(own[0][uncertain]) / own[0], 0)
    poses, factors = result.poses, np.maximum(1, share * (1 + errors / mu))
    for _ in range(_MOST_ROUNDS):
        if (seconds := deadline - time.monotonic()) <= 0:
            return result
        weighted = _certain_graph(
            edges, information / factors[:, None, None] ** 2, len(poses)
        )
        _, best = certify_with_best(
            weighted, dict(enumerate(poses)), replace(options, time_limit=seconds)
        )
        poses, last = np.array(list(best.values())), factors
        factors = np.maximum(1, share * (1 + _squared_errors(edges, poses) / mu))
        if np.allclose(factors, last, rtol=_SETTLED):
            break

    if (seconds := deadline - time.monotonic()) <= 0:
        return result
    every_factor, every_information = np.ones(len(kept)), np.zeros((len(kept), 6, 6))
    every_factor[kept], every_information[kept] = (
        factors,
        information / factors[:, None, None] ** 2,
    )
    final = solve(
        _certain_graph(every_edge, every_information, len(poses)),
        replace(options, noise_scale=NoiseScale(), time_limit=seconds),
    )
    return (
        result
        if final.termination == "time_limit"
        else _merged(result, final, every_factor)
    )


def _merged(first: Result, final: Result, factors: Floats) -> Result:
    """The decisions and the verdict of the first, with the map and the proofs of the final one."""
    weights = ", of which the rejected have no weight and the rest have their reported factors"
    proof = final.certificate.chi_squared
    merged = replace(
        first,
        poses=final.poses,
        termination=final.termination,
        edges=replace(
            first.edges,
            translation_residual=final.edges.translation_residual,
            rotation_residual=final.edges.rotation_residual,
            translation_factor=first.edges.translation_factor * factors,
            rotation_factor=first.edges.rotation_factor * factors,
        ),
        certificate=replace(
            final.certificate,
            problem=final.certificate.problem + weights,
            not_covered=first.certificate.not_covered,
            chi_squared=proof and replace(proof, problem=proof.problem + weights),
        ),
    )
    merged._rebuild_native()
    return merged
