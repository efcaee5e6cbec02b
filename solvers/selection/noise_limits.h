#pragma once

#include "solvers/problem/noise_factors.h"

namespace certipose::internal {

/// Bounds on estimated noise, beyond which an estimate is more likely an artefact than a fact.
class NoiseLimits {
 public:
  template <int D>
  NoiseLimits(const WeightedGraph<D>& graph, double length);

  /// A typical stated standard deviation, in radians or typical lengths; 0 where there is none.
  [[nodiscard]] const NoiseFactors::Table& stated() const { return stated_; }

  [[nodiscard]] NoiseFactors clamped(NoiseFactors::Table factors) const;

 private:
  NoiseFactors::Table stated_;
};

}  // namespace certipose::internal
