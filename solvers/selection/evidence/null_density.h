#pragma once

#include "solvers/selection/noise/stated_noise.h"
#include "src/parallel/thread_pool.h"

namespace certipose::internal {

/// How closely a false edge fits the map by chance.
///
/// Its samples are the graph's own measurements, put between random places. They show what a
/// uniform density would miss: that floors are flat, streets are parallel, and places look alike.
/// Those of sightings name a random point. A false direction points anywhere.
template <int D>
class NullDensity {
 public:
  NullDensity() = default;
  NullDensity(const WeightedGraph<D>& graph, const Poses<D>& poses, const StatedNoise& stated,
              ThreadPool& pool);

  /// The logarithm of the mean density of this edge's error, were it false, within these squared
  /// radii of zero. It is over the parts that the edge measures.
  [[nodiscard]] double log_density(const Measurement<D>& edge, double squared_shift,
                                   double squared_turn) const;

 private:
  // Radii double from one cell to the next.
  static constexpr int kShifts = 44;
  static constexpr int kTurns = 24;

  [[nodiscard]] static double log_shift_volume(double radius);
  [[nodiscard]] static double log_turn_volume(double radius);

  using Table = Matrix<kShifts, kTurns>;

  /// Of the squared misses that draw(k) gives for each k below `samples`.
  template <typename Draw>
  [[nodiscard]] Table tabulate(Index samples, const Draw& draw, ThreadPool& pool) const;
  [[nodiscard]] double look_up(const Table& table, double squared_shift, double squared_turn) const;

  double least_shift_ = 1;
  Table of_poses_ = Table::Zero();
  Table of_points_ = Table::Zero();
};

}  // namespace certipose::internal
