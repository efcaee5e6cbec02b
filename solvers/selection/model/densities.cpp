#include "solvers/selection/model/densities.h"

#include <cmath>

#include "src/geometry/geometry.h"
#include "src/parallel/kernel.h"

namespace certipose::internal {
namespace {

// In deviations of the measurement along each axis. What misses by less is noise. So is what a
// vague prediction hides, so each also misses by a few deviations of that.
constexpr std::size_t kLanes = 8;  // whole vectors
constexpr std::array<double, kLanes> kNearMisses{20, 70, 250, 20, 70, 250};
constexpr std::array<double, kLanes> kSlips{1, 1, 1};
constexpr double kLeastVariance = 50;

// x^(n/2), for a whole n from 0.
double half_power(double x, int n) {
  double power = (n & 1) == 0 ? 1 : std::sqrt(x);
#pragma GCC unroll 5
  for (n /= 2; n > 0; n /= 2, x *= x) power *= (n & 1) == 0 ? 1 : x;
  return power;
}

}  // namespace

StudentT::StudentT(int freedom) : freedom_(freedom) {
  for (int n = 0; n < static_cast<int>(peaks_.size()); ++n) {
    peaks_[n] = std::tgamma((freedom + n) / 2.0) / std::tgamma(freedom / 2.0) /
                half_power(freedom * kPi, n);
  }
}

double StudentT::density(double squared_distance, int dimensions) const {
  return peaks_[dimensions] *
         half_power(freedom_ / (freedom_ + squared_distance), freedom_ + dimensions);
}

CERTIPOSE_KERNEL PerFault false_densities(const Evidence& evidence) {
  static const StudentT shape(10);
  const double can_slip = evidence.dimensions[kShift] > 0 && evidence.dimensions[kTurn] > 0 ? 1 : 0;
  const double side = 1 + evidence.excess * (2 * kTooLongShare - 1);
  const PerPart<double> sharpness{1.0 / evidence.vagueness[kShift],
                                  1.0 / evidence.vagueness[kTurn]};
  std::array<double, kLanes> each;
#pragma omp simd
  for (std::size_t k = 0; k < kLanes; ++k) {
    const double square = kNearMisses[k] * kNearMisses[k];
    const double slips = can_slip * kSlips[k];
    each[k] =
        side * shape.density(evidence, kLeastVariance + square * sharpness[kShift],
                             slips + (1 - slips) * (kLeastVariance + square * sharpness[kTurn]));
  }
  PerFault densities{side * std::exp(double{evidence.log_gross})};
  std::copy_n(each.begin(), kFaults - 1, densities.begin() + 1);
  return densities;
}

}  // namespace certipose::internal
