#pragma once

#include "solvers/noise_factors.h"

namespace certipose::internal {

/// Keeps estimated noise from falling so low that rounding looks like error, or so far below the
/// rest that the normal equations lose their digits.
class NoiseLimits {
 public:
  template <int D>
  NoiseLimits(const WeightedGraph<D>& graph, double length) {
    NoiseFactors::Table weights = NoiseFactors::Table::Zero();
    NoiseFactors::Table counts = NoiseFactors::Table::Zero();
    for (const Measurement<D>& edge : graph.edges) {
      if (edge.hold) continue;
      const Eigen::Array<double, 1, 2> own(edge.translation_weight * length, edge.rotation_weight);
      weights.row(NoiseFactors::row_of(edge.source)) += own;
      counts.row(NoiseFactors::row_of(edge.source)) += (own > 0).cast<double>();
    }
    stated_ = (counts > 0).select(counts / weights, 0);
  }

  /// A typical stated standard deviation, in radians or typical lengths; 0 where there is none.
  [[nodiscard]] const NoiseFactors::Table& stated() const { return stated_; }

  [[nodiscard]] NoiseFactors clamped(const NoiseFactors::Table& factors) const {
    const double largest = (factors * stated_).topRows<2>().maxCoeff();
    const double least = std::max(kLeastDeviation, kLeastShare * largest);
    return NoiseFactors((stated_ > 0).select(factors.max(least / stated_), 1));
  }

 private:
  static constexpr double kLeastDeviation = 1e-6;  // files often hold six digits
  static constexpr double kLeastShare = 1e-4;

  NoiseFactors::Table stated_;
};

}  // namespace certipose::internal
