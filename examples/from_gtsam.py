"""Solves a GTSAM factor graph with certipose, and gives the answer back as gtsam.Values."""

import gtsam
import numpy as np
from numpy.typing import NDArray

import certipose


def information_of(factor: gtsam.NoiseModelFactor) -> NDArray[np.float64]:
    model = factor.noiseModel()
    if isinstance(model, gtsam.noiseModel.Robust):
        model = model.noise()
    if not isinstance(model, gtsam.noiseModel.Gaussian):
        raise TypeError(f"{type(model).__name__} has no information matrix")
    information = model.information()
    # In 3D, GTSAM puts rotation first and certipose puts translation first.
    return (
        np.roll(information, 3, axis=(0, 1)) if len(information) == 6 else information
    )


def to_pose_graph(
    factors: gtsam.NonlinearFactorGraph, dimension: int
) -> certipose.PoseGraph:
    graph = certipose.PoseGraph(dimension)
    for factor in map(factors.at, range(factors.size())):
        if isinstance(factor, (gtsam.BetweenFactorPose2, gtsam.BetweenFactorPose3)):
            source, target = factor.keys()
            graph.add_edge(
                source, target, factor.measured().matrix(), information_of(factor)
            )
        elif isinstance(factor, (gtsam.PriorFactorPose2, gtsam.PriorFactorPose3)):
            graph.add_prior(
                factor.keys()[0],
                factor.prior().matrix(),
                information_of(factor),
                certain=True,
            )
        elif factor is not None:
            raise TypeError(
                f"{type(factor).__name__} is neither an edge nor a pose prior"
            )
    return graph


def to_values(result: certipose.Result) -> gtsam.Values:
    values = gtsam.Values()
    for key, pose in zip(result.keys.tolist(), result.poses, strict=True):
        if len(pose) == 4:
            values.insert(key, gtsam.Pose3(pose))
        else:
            values.insert(
                key,
                gtsam.Pose2(pose[0, 2], pose[1, 2], np.arctan2(pose[1, 0], pose[0, 0])),
            )
    return values


def main() -> None:
    keys = [gtsam.symbol("x", k) for k in range(8)]
    noise = gtsam.noiseModel.Diagonal.Sigmas(
        np.array([0.01, 0.01, 0.01, 0.05, 0.05, 0.05])
    )
    step = gtsam.Pose3(gtsam.Rot3.Yaw(np.pi / 4), np.array([1.0, 0, 0]))
    factors = gtsam.NonlinearFactorGraph()
    factors.add(gtsam.PriorFactorPose3(keys[0], gtsam.Pose3(), noise))
    for k in range(8):
        factors.add(gtsam.BetweenFactorPose3(keys[k], keys[(k + 1) % 8], step, noise))
    factors.add(
        gtsam.BetweenFactorPose3(keys[2], keys[6], gtsam.Pose3(), noise)
    )  # false

    result = certipose.solve(to_pose_graph(factors, 3))
    values = to_values(result)
    print("rejected edges:", result.outliers())
    print("x4 is at", values.atPose3(keys[4]).translation().round(3))


if __name__ == "__main__":
    main()
