#pragma once

#include <vector>

#include "solvers/least_squares/noise_model.h"
#include "solvers/problem/run_control.h"
#include "solvers/selection/noise_limits.h"

namespace certipose::internal {

/// Edges that stand or fall together: neighbouring closures that agree with one another, or any
/// other edge alone. A front end that is fooled once is fooled for several poses on end, so a run
/// is one witness, however many edges it has.
class Runs {
 public:
  static constexpr int kLongest = 16;

  using Members = Slice<int>;

  Runs() = default;

  /// Edges with one name form a run. `order` lists all edges, as each run should have them.
  Runs(const std::vector<int>& names, const std::vector<int>& order);

  [[nodiscard]] Index size() const { return static_cast<Index>(starts_.size()) - 1; }
  [[nodiscard]] int of_edge(Index edge) const { return run_of_edge_[edge]; }
  [[nodiscard]] Members members(Index run) const {
    return {edges_.data() + starts_[run], edges_.data() + starts_[run + 1]};
  }

 private:
  std::vector<int> run_of_edge_;
  std::vector<int> starts_;
  std::vector<int> edges_;
};

/// What short cycles show, before there is any map.
struct Survey {
  NoiseFactors noise;
  bool noise_is_known = false;  ///< given, or fitted to enough cycles
  Runs runs;
  /// For each edge, a name for all closures linked to it by neighbours that do not plainly
  /// disagree. A run may be only a piece of its family.
  std::vector<int> families;
  std::vector<int> place_of;  ///< of each pose along the odometry
  EdgeFlags confirmed;        ///< odometry on a cycle that closes
  std::vector<double> blame;  ///< odometry's share of the blame for a broken cycle, up to 1
  EdgeFlags presumed;         ///< the edges to start from
  double false_odometry_share = 0;
};

template <int D>
Survey survey_cycles(const NoiseModel<D>& stated, const NoiseLimits& limits, RunControl& run);

}  // namespace certipose::internal
