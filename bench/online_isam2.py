"""Replays real odometry with LIO-SAM's calls, through certipose's ISAM2 and through GTSAM's.

Each trajectory is in KITTI's format, with the ground truth beside it as truth.txt. Closures are made
from the truth. Only the calls of the two optimisers are timed, and each keyframe by its quickest replay.
"""

import argparse
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import gtsam
import numpy as np

import certipose
from bench.tables import figure, markdown_table

_STRIDE = 3  # frames to a keyframe
_LOOP_GAP, _LOOP_REACH = 100, 5  # in keyframes, and in metres
_CLOSURE_NOISE = np.repeat([0.002, 0.05], 3)
_YAW_BIAS = 4e-4  # radians a keyframe
_FALSE_SHARE = 0.4  # of the true closures
_CAMERA_TO_BODY = gtsam.Pose3(
    gtsam.Rot3(np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0.0]])), np.zeros(3)
)

# LIO-SAM's variances. That of a closure is its match's fitness.
_PRIOR, _STEP, _LOOP = (
    gtsam.noiseModel.Diagonal.Variances(np.array(variances))
    for variances in (
        [1e-2, 1e-2, np.pi**2] + [1e8] * 3,
        [1e-6] * 3 + [1e-4] * 3,
        [0.16] * 6,
    )
)
# GTSAM 4.3 calls LIO-SAM's first prior indeterminate, so its iSAM2 gets this one.
_FIRMER_PRIOR = gtsam.noiseModel.Isotropic.Sigma(6, 0.1)


def keyframes(path: Path) -> list[gtsam.Pose3]:
    return [
        _CAMERA_TO_BODY
        * gtsam.Pose3(gtsam.Rot3.ClosestTo(row[:, :3]), row[:, 3])
        * _CAMERA_TO_BODY.inverse()
        for row in np.loadtxt(path)[::_STRIDE].reshape(-1, 3, 4)
    ]


def arrivals(
    odometry: list[gtsam.Pose3], truth: list[gtsam.Pose3], trouble: str, seed: int
) -> tuple[list[list[Any]], set[int]]:
    """The factors of each keyframe, and the indices of the false ones."""
    random = np.random.default_rng(seed)
    places = np.array([pose.translation() for pose in truth])
    radius = np.sqrt(places.var(axis=0).sum())
    bias = gtsam.Pose3(gtsam.Rot3.Yaw(_YAW_BIAS * (trouble == "biased")), np.zeros(3))
    factors: list[list[Any]] = [[gtsam.PriorFactorPose3(0, odometry[0], _PRIOR)]]
    closures = []
    for k in range(1, len(truth)):
        step = odometry[k - 1].between(odometry[k]) * bias
        factors.append([gtsam.BetweenFactorPose3(k - 1, k, step, _STEP)])
        gaps = np.linalg.norm(places[: max(0, k - _LOOP_GAP)] - places[k], axis=1)
        if k % 3 == 0 and len(gaps) > 0 and gaps.min() < _LOOP_REACH:
            earlier = int(gaps.argmin())
            closures.append(
                truth[k]
                .between(truth[earlier])
                .retract(random.normal(size=6) * _CLOSURE_NOISE)
            )
            factors[k].append(gtsam.BetweenFactorPose3(k, earlier, closures[-1], _LOOP))
    spoiled: list[int] = []
    while trouble == "spoiled" and len(spoiled) < _FALSE_SHARE * len(closures):
        earlier, k = sorted(random.integers(len(truth), size=2).tolist())
        if k not in spoiled and np.linalg.norm(places[k] - places[earlier]) > radius:
            spoiled.append(k)
            factors[k].append(
                gtsam.BetweenFactorPose3(
                    k, earlier, closures[random.integers(len(closures))], _LOOP
                )
            )
    ends = np.cumsum([len(added) for added in factors])
    return factors, {int(ends[k]) - 1 for k in spoiled}


def replay(isam: Any, factors: list[list[Any]]) -> tuple[gtsam.Values, np.ndarray]:
    """The map, and for each keyframe the processor seconds of all its calls and of the covariance."""
    seconds, latest = [], factors[0][0].prior()
    for k, added in enumerate(factors):
        graph, initial = gtsam.NonlinearFactorGraph(), gtsam.Values()
        for factor in added:
            graph.add(factor)
        initial.insert(k, latest * added[0].measured() if k > 0 else latest)
        began = time.process_time()
        isam.update(graph, initial)
        for _ in range(6 if len(added) > 1 else 1):
            isam.update()
        estimate = isam.calculateEstimate()
        solved = time.process_time()
        isam.marginalCovariance(k)
        ended = time.process_time()
        seconds.append((ended - began, ended - solved))
        latest = estimate.atPose3(k)
    return estimate, np.array(seconds)


def position_error(estimate: gtsam.Values, truth: list[gtsam.Pose3]) -> float:
    """The root mean square, after the best rigid alignment."""
    found = gtsam.utilities.extractPose3(estimate)[:, 9:]
    wanted = np.array([pose.translation() for pose in truth])
    found, wanted = found - found.mean(axis=0), wanted - wanted.mean(axis=0)
    turn = gtsam.Rot3.ClosestTo(wanted.T @ found).matrix()
    return float(np.sqrt(((found @ turn.T - wanted) ** 2).sum(axis=1).mean()))


def row(path: Path, trouble: str, seed: int, repeats: int) -> list[str]:
    truth = keyframes(path.with_name("truth.txt"))
    factors, false = arrivals(keyframes(path), truth, trouble, seed)
    params = gtsam.ISAM2Params()
    params.setRelinearizeThreshold(0.1)
    params.relinearizeSkip = 1
    firmer = [
        [gtsam.PriorFactorPose3(0, factors[0][0].prior(), _FIRMER_PRIOR)],
        *factors[1:],
    ]
    seconds = theirs = np.full((len(factors), 2), np.inf)
    reference = None
    for _ in range(repeats):
        ours = certipose.gtsam.ISAM2(options=certipose.Options(threads=1))
        estimate, latest = replay(ours, factors)
        seconds = np.minimum(seconds, latest)
        with suppress(RuntimeError):
            reference, latest = replay(gtsam.ISAM2(params), firmer)
            theirs = np.minimum(theirs, latest)
    rejected = set(ours.outliers())
    cells = [
        f"{path.parent.name} {path.stem} {trouble}",
        f"{len(false - rejected)} of {len(false)}",
        str(len(rejected - false)),
    ]
    if reference is None:
        return [
            *cells,
            f"{figure(position_error(estimate, truth))} / failed",
            "",
            "",
            "",
        ]
    ratios = (
        *(np.median(seconds, axis=0) / np.median(theirs, axis=0)),
        seconds[:, 0].mean() / theirs[:, 0].mean(),
    )
    errors = " / ".join(
        figure(position_error(values, truth)) for values in (estimate, reference)
    )
    return [*cells, errors, *(f"{ratios[k]:.2f}" for k in (0, 2, 1))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trajectories", type=Path, nargs="+")
    parser.add_argument(
        "--troubles",
        nargs="+",
        choices=["clean", "biased", "spoiled"],
        default=["clean", "biased", "spoiled"],
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--repeats", type=int, default=3, help="replays of each, in turn"
    )
    options = parser.parse_args()
    header = [
        "drive",
        "false kept",
        "true lost",
        "error in m, certipose / iSAM2",
        "median time over iSAM2's",
        "mean",
        "covariance",
    ]
    rows = [
        row(path, trouble, options.seed, max(1, options.repeats))
        for path in options.trajectories
        for trouble in options.troubles
    ]
    print(markdown_table(header, rows), end="")


if __name__ == "__main__":
    main()
