#pragma once

#include "solvers/problem/connectivity.h"
#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// Chains the measurements along a spanning forest, from each component's first pose.
template <int D>
Poses<D> dead_reckoning(const WeightedGraph<D>& graph) {
  const Forest forest = spanning_forest(graph.pattern());
  Poses<D> poses(graph.poses);
  for (const int pose : forest.order) {
    const Link& up = forest.to_parent[pose];
    if (up.edge < 0) continue;
    const Pose<D>& step = graph.edges[up.edge].pose;
    poses[pose] = poses[up.neighbour] * (up.outgoing ? step.inverse() : step);
    poses[pose].rotation = nearest_rotation(poses[pose].rotation);
  }
  return poses;
}

}  // namespace certipose::internal
