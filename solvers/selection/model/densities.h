// The density of a miss, if the measurement is true and in each way that it can be false.
#pragma once

#include <array>

#include "solvers/selection/model/evidence.h"

namespace certipose::internal {

/// Student's t with unit scale, in up to six dimensions.
class StudentT {
 public:
  explicit StudentT(int freedom);

  [[nodiscard]] int freedom() const { return freedom_; }
  [[nodiscard]] double density(double squared_distance, int dimensions) const;
  /// The densities of a miss whose variance in each part is so many times that of the evidence.
  template <std::size_t N>
  [[nodiscard]] std::array<double, N> densities(
      const Evidence& evidence, const PerPart<std::array<double, N>>& variances) const;

  /// The expected precision of a sample at this distance: its weight in a fit.
  [[nodiscard]] double weight(double squared_distance, int dimensions) const {
    return (freedom_ + dimensions) / (freedom_ + squared_distance);
  }

 private:
  int freedom_;
  std::array<double, 7> peaks_{};
};

/// Factors on the variance of distant predictions. Short cycles see only white noise, while a long
/// loop also gathers the odometry's bias and its rare large errors.
using Drift = PerPart<double>;

/// The part of a drift that a miss has: none if the prediction is about as sharp as the
/// measurement, and all if it is far vaguer.
PerPart<double> exposure_to_drift(const Evidence& evidence);

/// Of a true measurement, whose variance in each part is so many times that of the evidence.
double true_density(const StudentT& tails, const Evidence& evidence,
                    const PerPart<double>& variance);

/// A false measurement is gross, or misses narrowly by one of three sizes: in its translation
/// alone, which is a slip, or in all of it.
inline constexpr int kFaults = 7;
using PerFault = std::array<double, kFaults>;

/// A blocked or reflected path is longer than the direct one, so most false ranges are too long.
inline constexpr double kTooLongShare = 0.9;

PerFault false_densities(const Evidence& evidence);

inline double mixture(const PerFault& shares, const PerFault& densities) {
  double sum = 1e-300;
  for (int k = 0; k < kFaults; ++k) sum += shares[k] * densities[k];
  return sum;
}

/// The shares of the faults before any is seen.
inline constexpr PerFault kUsualFaults{0.88, 0.03, 0.03, 0.03, 0.01, 0.01, 0.01};

}  // namespace certipose::internal
