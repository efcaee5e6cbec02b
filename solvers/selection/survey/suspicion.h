#pragma once

#include "solvers/selection/survey/cycle.h"
#include "solvers/selection/survey/track.h"

namespace certipose::internal {

/// A short cycle that closes, or plainly does not.
struct TestedCycle {
  std::array<int, 2> edges;
  std::array<std::array<int, 2>, 2> stretches;
  bool closes;
};

/// Gives each step of odometry its odds. They are lower for one of a rare length or turn, and for
/// one that may be what breaks a cycle of measurements that other cycles confirm.
template <int D>
void suspect_steps(const WeightedGraph<D>& graph, const Chain& chain,
                   const std::vector<TestedCycle>& cycles, Survey& survey);

}  // namespace certipose::internal
