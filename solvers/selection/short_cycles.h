#pragma once

#include <array>
#include <vector>

#include "solvers/problem/weighted_graph.h"
#include "src/parallel/thread_pool.h"

namespace certipose::internal {

/// The poses laid end to end along the odometry.
struct Chain {
  std::vector<int> pose_at;
  std::vector<int> place_of;
  std::vector<int> step_after;  ///< the odometry edge from each place to the next, or -1
};

template <int D>
Chain odometry_chain(const WeightedGraph<D>& graph);

/// Two closures and the odometry between their ends, or three closures. A cycle of true edges
/// comes back to where it began, up to noise, whatever the map.
struct Cycle {
  std::array<int, 3> closures{-1, -1, -1};
  /// Of the chain, as half-open ranges of places: the steps that the cycle takes just once.
  std::array<std::array<int, 2>, 2> stretches{};

  // Of the miss, and its variance along each axis by the stated noise. Arrays hold the shares of
  // odometry and of closures.
  double squared_shift = 0;
  double squared_turn = 0;
  std::array<double, 2> shift_variance{};
  std::array<double, 2> swing_variance{};  ///< of the shift, caused by noise in rotation
  std::array<double, 2> turn_variance{};
  double squared_extent = 0;  ///< the sum of the edges' squared lengths
  bool has_shift = true;

  [[nodiscard]] bool is_triangle() const { return closures[2] >= 0; }

  [[nodiscard]] int steps() const {
    return stretches[0][1] - stretches[0][0] + stretches[1][1] - stretches[1][0];
  }

  template <typename Visit>
  void for_each_step(const Chain& chain, const Visit& visit) const {
    for (const auto& [first, last] : stretches) {
      for (int place = first; place < last; ++place) visit(chain.step_after[place]);
    }
  }
};

/// Each closure's cycles with its nearest neighbours along the chain, in the chain's order. If
/// those are few, triangles of closures follow them.
template <int D>
std::vector<Cycle> short_cycles(const WeightedGraph<D>& graph, const Chain& chain,
                                ThreadPool& pool);

}  // namespace certipose::internal
