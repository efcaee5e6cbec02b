#pragma once

#include <cstdlib>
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

  [[nodiscard]] bool are_neighbours(int pose, int other) const {
    const int place = place_of[pose];
    const int other_place = place_of[other];
    return piece_at[place] == piece_at[other_place] && std::abs(place - other_place) <= kReach;
  }

  std::vector<int> pose_at;
  std::vector<int> place_of;
  std::vector<int> step_after;  ///< the odometry edge from each place to the next, or -1
  std::vector<int> piece_at;    ///< for each place, the unbroken piece that it lies on
};

}  // namespace certipose::internal
