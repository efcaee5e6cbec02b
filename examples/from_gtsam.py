"""Solves a GTSAM factor graph with certipose, and gives the answer back as gtsam.Values."""

import gtsam
import numpy as np

from certipose.gtsam import Optimizer, to_pose_graph, to_values

__all__ = ["main", "to_pose_graph", "to_values"]


def main() -> None:
    keys = [gtsam.symbol("x", k) for k in range(8)]
    noise = gtsam.noiseModel.Diagonal.Sigmas(
        np.array([0.01, 0.01, 0.01, 0.05, 0.05, 0.05])
    )
    step = gtsam.Pose3(gtsam.Rot3.Yaw(np.pi / 4), np.array([1.0, 0, 0]))
    factors = gtsam.NonlinearFactorGraph()
    for k in range(8):
        factors.add(gtsam.BetweenFactorPose3(keys[k], keys[(k + 1) % 8], step, noise))
    false_closure = gtsam.BetweenFactorPose3(keys[2], keys[6], gtsam.Pose3(), noise)
    factors.add(false_closure)
    factors.add(gtsam.PriorFactorPose3(keys[0], gtsam.Pose3(), noise))

    optimizer = Optimizer(factors)  # in place of gtsam.LevenbergMarquardtOptimizer
    values = optimizer.optimize()
    print("rejected edges:", optimizer.outliers())
    print("x4 is at", values.atPose3(keys[4]).translation().round(3))


if __name__ == "__main__":
    main()
