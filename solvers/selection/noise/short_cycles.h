#pragma once

#include <array>
#include <optional>
#include <vector>

#include "solvers/selection/noise/stated_noise.h"
#include "src/parallel/thread_pool.h"

namespace certipose::internal {

/// Two closures and the odometry between their ends, three closures, or two priors or two sightings
/// of one point and the odometry between them. A cycle of true edges comes back to where it began,
/// up to noise, whatever the map.
struct Cycle {
  std::array<int, 3> closures{-1, -1, -1};
  /// Of the chain, as half-open ranges of places: the steps that the cycle takes just once.
  std::array<std::array<int, 2>, 2> stretches{};

  // Of the miss, and each group's share of its variance along an axis, by the stated noise.
  double squared_shift = 0;
  double squared_turn = 0;
  GroupColumn shift_variance = GroupColumn::Zero();
  GroupColumn swing_variance = GroupColumn::Zero();  ///< of the shift, caused by noise in rotation
  GroupColumn turn_variance = GroupColumn::Zero();
  double squared_extent = 0;  ///< the sum of the edges' squared lengths
  short shift_dimensions = 0;
  short turn_dimensions = 0;
  bool through_point = false;

  /// Two positions show only whether the odometry between them has the right length.
  [[nodiscard]] bool is_through_world() const { return turn_dimensions == 0 && !through_point; }
  [[nodiscard]] bool is_exact() const {
    return squared_turn <= 1e-20 && squared_shift <= 1e-20 * squared_extent;
  }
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
/// those are few, triangles of closures follow them. Then come the cycles of priors and of
/// sightings. A `stride` above 1 takes only some of the closures, and no other cycles.
template <int D>
LargeVector<Cycle> short_cycles(const InformedGraph<D>& graph, const StatedNoise& stated,
                                ThreadPool& pool, Index stride = 1);

/// The priors on positions, in the chain's order.
template <int D>
std::vector<int> priors_along(const WeightedGraph<D>& graph, const Chain& chain);

/// The cycle of two of those, the earlier first, if the odometry between them shows anything.
template <int D>
std::optional<Cycle> world_cycle(const InformedGraph<D>& graph, const StatedNoise& stated,
                                 int first, int second);

/// The cycle of an edge and another between the same sites, or else, if `other` is -1, the odometry
/// between its ends.
template <int D>
Cycle parallel_cycle(const InformedGraph<D>& graph, const StatedNoise& stated, int edge, int other);

}  // namespace certipose::internal
