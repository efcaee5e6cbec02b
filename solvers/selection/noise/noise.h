#pragma once

#include "solvers/problem/map_weights.h"
#include "solvers/problem/noise_factors.h"
#include "solvers/selection/noise/error_density.h"
#include "solvers/selection/noise/stated_noise.h"

namespace certipose::internal {

/// For each group and part, the true measurements' squared errors in the present deviations, and
/// what those deviations expect of them. Their ratio is that of the true variance to the present.
struct VarianceEvidence {
  GroupTable observed = GroupTable::Zero();
  GroupTable expected = GroupTable::Zero();
};

/// The owner of all that is believed of a graph's noise: a factor on the stated deviations for each
/// group and part, and the density of errors in those deviations.
class Noise {
 public:
  explicit Noise(StatedNoise stated) : stated_(std::move(stated)) {}

  [[nodiscard]] const StatedNoise& stated() const { return stated_; }
  [[nodiscard]] const GroupTable& factors() const { return factors_; }
  [[nodiscard]] NoiseFactors by_source() const;
  [[nodiscard]] MapWeights weights() const;

  /// Takes these factors as they are.
  void assume(const GroupTable& factors) { factors_ = centre_ = factors; }
  void assume(const NoiseScale& scale);
  /// Takes the nearest that are plausible. Where later evidence is weak, they stay.
  void start_from(const GroupTable& factors) { assume(plausible(factors)); }

  /// One step towards the likeliest factors, by Foerstner's estimate of variance components.
  /// `centre_weight` counts the starting factors as so many errors. Returns the largest change, as
  /// the logarithm of a ratio.
  double learn(const VarianceEvidence& evidence, double centre_weight);

  /// The price of having left the stated scale, as a log prior.
  [[nodiscard]] double log_prior() const;

  ErrorDensity density;

 private:
  [[nodiscard]] GroupTable plausible(GroupTable factors) const;

  StatedNoise stated_;
  GroupTable factors_ = GroupTable::Ones();
  GroupTable centre_ = GroupTable::Ones();
};

}  // namespace certipose::internal
