#include "solvers/selection/noise_limits.h"

namespace certipose::internal {
namespace {

// Files often hold six digits, and their rounding must not look like error.
constexpr double kLeastDeviation = 1e-6;

// Further below the largest deviation, the normal equations would lose their digits.
constexpr double kLeastShare = 1e-4;

// Closures made against one map share its errors, which cancel in their cycles. So they may be
// found only this much more precise than the odometry, or than they claim to be beside it.
constexpr double kClosureAdvantage = 3;

}  // namespace

template <int D>
NoiseLimits::NoiseLimits(const WeightedGraph<D>& graph, double length) {
  NoiseFactors::Table weights = NoiseFactors::Table::Zero();
  NoiseFactors::Table counts = NoiseFactors::Table::Zero();
  for (const Measurement<D>& edge : graph.edges) {
    if (edge.hold) continue;
    const Index row = NoiseFactors::row_of(edge.source);
    for (const auto& [part, weight] :
         {std::pair(0, edge.translation_weight * length), std::pair(1, edge.rotation_weight)}) {
      weights(row, part) += weight;
      counts(row, part) += weight > 0 ? 1 : 0;
    }
  }
  stated_ = (counts > 0).select(counts / weights, 0);
}

NoiseFactors NoiseLimits::clamped(NoiseFactors::Table factors) const {
  for (int part = 0; part < 2; ++part) {
    if (stated_(1, part) == 0) continue;
    const double at_par = std::min(1.0, stated_(0, part) / stated_(1, part));
    factors(1, part) = std::max(factors(1, part), factors(0, part) * at_par / kClosureAdvantage);
  }
  const double largest = (factors * stated_).topRows<2>().maxCoeff();
  const double least = std::max(kLeastDeviation, kLeastShare * largest);
  return NoiseFactors((stated_ > 0).select(factors.max(least / stated_), 1));
}

template NoiseLimits::NoiseLimits(const WeightedGraph<2>&, double);
template NoiseLimits::NoiseLimits(const WeightedGraph<3>&, double);

}  // namespace certipose::internal
