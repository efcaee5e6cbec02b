#pragma once

#include <vector>

#include "solvers/selection/noise/noise.h"
#include "src/parallel/thread_pool.h"

namespace certipose::internal {

/// Edges that stand or fall together: neighbouring closures or sightings that agree with one
/// another, or any other edge alone. A front end that is fooled once is fooled for several poses on
/// end, so a run is one witness, however many edges it has.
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
  bool noise_is_known = false;  ///< given, or fitted to the cycles of enough runs
  Runs runs;
  /// For each edge, a name for all closures linked to it by neighbours that do not plainly
  /// disagree. A run may be only a piece of its family.
  std::vector<int> families;
  std::vector<int> place_of;  ///< of each pose along the odometry
  EdgeFlags confirmed;        ///< odometry on a cycle that closes
  std::vector<double> blame;  ///< the probability that odometry breaks a cycle
  EdgeFlags presumed;         ///< the edges to start from
  double false_odometry_share = 0;
};

/// Also fits the noise to the cycles, if asked.
template <int D>
Survey survey_cycles(const InformedGraph<D>& graph, bool fit_noise, Noise& noise, ThreadPool& pool);

}  // namespace certipose::internal
