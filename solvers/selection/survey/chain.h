#pragma once

#include <vector>

#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// The poses laid end to end along the odometry.
struct Chain {
  /// Poses within this many steps are neighbours. Front ends that close a loop at every fifth or
  /// tenth pose still give short cycles.
  static constexpr int kReach = 12;

  template <int D>
  explicit Chain(const InformedGraph<D>& graph);

  [[nodiscard]] bool is_lone(int pose) const {
    const int place = place_of[pose];
    return piece_at[place] == place && step_after[place] < 0;
  }

  std::vector<int> pose_at;
  std::vector<int> place_of;
  std::vector<int> step_after;  ///< the odometry edge from each place to the next, or -1
  std::vector<int> piece_at;    ///< for each place, the unbroken piece that it lies on
};

}  // namespace certipose::internal
