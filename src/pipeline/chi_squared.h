#pragma once

#include "solvers/least_squares/chi_squared_minimum.h"
#include "solvers/problem/map_weights.h"
#include "src/pipeline/problem.h"

namespace certipose::internal {

/// g2o's cost, or GTSAM's, over the kept measurements of a caller's graph, with the information as
/// it was stated but for `weights`.
template <int D>
class ChiSquaredProblem {
 public:
  /// The run must outlive this.
  ChiSquaredProblem(const PoseGraph<D>& graph, const Problem<D>& problem, const EdgeFlags& kept,
                    const MapWeights& weights, RunControl& run, bool logarithmic = false);

  /// Its measurements have the isotropic weights to match.
  [[nodiscard]] const ChiSquaredGraph<D>& graph() const { return graph_; }
  [[nodiscard]] const BlockPattern& pattern() const { return pattern_; }

  /// Under `prove_rejections`, the measurements that were not kept, and their numbers.
  [[nodiscard]] const std::vector<OutsideTerm<D>>& rejected() const { return rejected_; }
  [[nodiscard]] const std::vector<int>& rejected_numbers() const { return rejected_numbers_; }

  /// Without the self loops, as in a minimum.
  [[nodiscard]] double cost(const Poses<D>& poses) const {
    return chi_squared(graph_, poses, run_.pool());
  }

  /// A bound on the rounding error in the cost of these poses.
  [[nodiscard]] double cost_rounding(const Poses<D>& poses) const;

  /// The local minimum that `start` leads to. It must not outlive this.
  [[nodiscard]] ChiSquaredMinimum<D> minimise(Poses<D> start) const {
    return {graph_, pattern_, std::move(start), run_};
  }

  /// The last resort for a proof: another start, and then any bound.
  void settle(ChiSquaredMinimum<D>& best, Poses<D> start) const;

  /// What that says of any poses.
  [[nodiscard]] ChiSquared judge(const Poses<D>& poses, const ChiSquaredMinimum<D>& best) const;

 private:
  [[nodiscard]] double rounding_between_poses(const Poses<D>& poses) const;

  RunControl& run_;
  ChiSquaredGraph<D> graph_;
  BlockPattern pattern_;
  LargeVector<ChiSquaredTerm<D>> self_loops_;
  std::vector<OutsideTerm<D>> rejected_;
  std::vector<int> rejected_numbers_;
  std::string words_;
};

}  // namespace certipose::internal
