#pragma once

#include "solvers/least_squares/chi_squared_minimum.h"
#include "solvers/problem/map_weights.h"
#include "solvers/staircase/certified_estimate.h"
#include "src/pipeline/problem.h"

namespace certipose::internal {

/// g2o's cost over the kept measurements of a caller's graph, with the information as it was stated
/// but for `weights`.
template <int D>
class ChiSquaredProblem {
 public:
  /// The run must outlive this.
  ChiSquaredProblem(const PoseGraph<D>& graph, const Problem<D>& problem, const EdgeFlags& kept,
                    const MapWeights& weights, RunControl& run);

  /// Seeks and proves the minimum, from `start` and from the estimate of isotropic least squares
  /// over the same measurements and weights.
  [[nodiscard]] ChiSquaredMinimum<D> minimise(Poses<D> start, const Estimate<D>& isotropic);

  /// What that says of any poses.
  [[nodiscard]] ChiSquared judge(const Poses<D>& poses, const ChiSquaredMinimum<D>& best) const;

  /// A bound on the rounding error in the cost of these poses.
  [[nodiscard]] double cost_rounding(const Poses<D>& poses) const;

 private:
  RunControl& run_;
  ChiSquaredGraph<D> graph_;
  BlockPattern pattern_;
  LargeVector<ChiSquaredTerm<D>> self_loops_;
  double negligible_cost_ = 0;
  std::string words_;
};

}  // namespace certipose::internal
