"""GTSAM's iSAM2 at its default settings, fed as `certipose_bench replay` feeds its solver."""

import math
import time
from pathlib import Path

import gtsam
import numpy as np

from bench.g2o import read_edges
from bench.peers.gtsam_graph import load_factors
from bench.peers.stopwatch import Stopwatch

_READING_LIMIT = 3600
_HOLD = 1e-6  # the first pose's deviation


def replay(graph: Path, step: int, factorisation: str = "CHOLESKY") -> np.ndarray:
    """The processor seconds of each update, with the estimate of the newest pose alone."""
    ids, edges = read_edges(graph).renumbered()
    factors = load_factors(edges, Stopwatch(_READING_LIMIT))
    planar = edges.dimension == 2
    arrivals: list[list[int]] = [[] for _ in ids]
    for row, newer in enumerate(edges.ends.max(axis=1).tolist()):
        arrivals[newer].append(row)

    settings = gtsam.ISAM2Params()
    settings.setFactorization(factorisation)
    isam = gtsam.ISAM2(settings)
    estimate = isam.calculateEstimatePose2 if planar else isam.calculateEstimatePose3
    first = max(2, step)
    seconds, fed = [], 0
    for k in range(1 + math.ceil((len(ids) - first) / step)):
        added, guesses = gtsam.NonlinearFactorGraph(), {}
        if fed == 0:
            guesses[0] = gtsam.Pose2() if planar else gtsam.Pose3()
            add_prior = added.addPriorPose2 if planar else added.addPriorPose3
            add_prior(
                0,
                guesses[0],
                gtsam.noiseModel.Isotropic.Sigma(3 if planar else 6, _HOLD),
            )
        poses = min(len(ids), first + k * step)
        for pose in range(max(fed, 1), poses):
            for row in arrivals[pose]:
                added.add(factors.at(row))
            nearest = max(arrivals[pose], key=lambda row: edges.ends[row].min())
            older, motion = (
                int(edges.ends[nearest].min()),
                factors.at(nearest).measured(),
            )
            start = guesses[older] if older in guesses else estimate(older)
            forward = edges.ends[nearest, 0] == older
            guesses[pose] = start.compose(motion if forward else motion.inverse())
        values = gtsam.Values()
        for pose, guess in guesses.items():
            values.insert(pose, guess)
        fed = poses

        began = time.process_time()
        isam.update(added, values)
        estimate(poses - 1)
        seconds.append(time.process_time() - began)
    return np.array(seconds)
