// The density of a miss, if the measurement is true and in each way that it can be false.
#pragma once

#include <array>
#include <cmath>

#include "solvers/selection/model/evidence.h"

namespace certipose::internal {

/// Student's t with unit scale, in up to six dimensions, and with up to 57 degrees of freedom.
class StudentT {
 public:
  explicit StudentT(int freedom);

  [[nodiscard]] int freedom() const { return freedom_; }
  [[nodiscard]] double density(double squared_distance, int dimensions) const;
  [[nodiscard]] double density(const Evidence& evidence) const {
    return density(evidence.whole_distance(), evidence.all_dimensions());
  }
  /// Of a miss whose variance in each part is so many times that of the evidence. It has no branch,
  /// so a loop over variances shares the processor's vectors.
  [[nodiscard]] double density(const Evidence& evidence, double shift, double turn) const {
    const double own = freedom_ * shift * turn;
    const double fall =
        own / (own + evidence.distance[kShift] * turn + evidence.distance[kTurn] * shift);
    const int exponent = freedom_ + evidence.all_dimensions();
    const double volume =
        power<2>(shift, evidence.dimensions[kShift]) * power<2>(turn, evidence.dimensions[kTurn]);
    return peaks_[evidence.all_dimensions()] * power<5>(fall, exponent / 2) *
           std::sqrt(power<1>(fall, exponent) / volume);
  }

  /// The expected precision of a sample at this distance: its weight in a fit.
  [[nodiscard]] double weight(double squared_distance, int dimensions) const {
    return (freedom_ + dimensions) / (freedom_ + squared_distance);
  }

 private:
  // x to the number in the lowest bits of n.
  template <int Bits>
  static double power(double x, int n) {
    const double odd = n & 1;
    const double factor = odd * x + (1 - odd);
    if constexpr (Bits == 1) {
      return factor;
    } else {
      return factor * power<Bits - 1>(x * x, n / 2);
    }
  }

  int freedom_;
  std::array<double, 7> peaks_{};
};

/// Factors on the variance of distant predictions. Short cycles see only white noise, while a long
/// loop also gathers the odometry's bias and its rare large errors.
using Drift = PerPart<double>;

/// The part of a drift that a miss has: none if the prediction is about as sharp as the
/// measurement, and all if it is far vaguer. It is the fifth power of the prediction's share in the
/// variance.
inline PerPart<double> exposure_to_drift(const Evidence& evidence) {
  const auto exposure = [&](Part part) {
    const double share = std::max(0.0, 1 - 1.0 / evidence.vagueness[part]);
    return share * (share * share) * (share * share);
  };
  return {exposure(kShift), exposure(kTurn)};
}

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
