// The paper's two baselines, for connected planar graphs whose keys run from 0.
#pragma once

#include <vector>

#include "certipose/pose_graph.h"

namespace certipose::bench {

enum class Baseline { kGaussNewton, kDynamicCovarianceScaling };

/// Starts from the odometry, and takes a closure only to reach poses that odometry does not.
std::vector<Pose2> solve_from_odometry(const PoseGraph2& graph, Baseline baseline);

}  // namespace certipose::bench
