#pragma once

#include <optional>
#include <vector>

#include "solvers/selection/noise_limits.h"
#include "solvers/selection/short_cycles.h"
#include "solvers/selection/student_t.h"

namespace certipose::internal {

/// Short cycles as a mixture: a true one misses by the noise of its edges, and one with a false
/// edge by any turn, and by a shift as large as itself.
template <int D>
class CycleModel {
 public:
  CycleModel(const NoiseLimits& limits, double length) : limits_(limits), length_(length) {}

  /// The noise that makes the cycles most likely, by expectation maximisation; unset if too few
  /// of them are true to tell.
  [[nodiscard]] std::optional<NoiseFactors> fit(const std::vector<Cycle>& cycles) const;

  /// The squared miss in standard deviations, for each degree of freedom.
  [[nodiscard]] static double surprise(const Cycle& cycle, const NoiseFactors& noise);

  /// The log of how much likelier the miss is if the cycle is true than if it is false.
  [[nodiscard]] double log_ratio(const Cycle& cycle, const NoiseFactors& noise) const;

 private:
  [[nodiscard]] NoiseFactors tight_start(std::vector<const Cycle*> cycles) const;
  [[nodiscard]] double log_density_if_false(const Cycle& cycle) const;

  const NoiseLimits& limits_;
  double length_;
};

}  // namespace certipose::internal
