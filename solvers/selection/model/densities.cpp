#include "solvers/selection/model/densities.h"

#include <cmath>

#include "src/geometry/geometry.h"

namespace certipose::internal {
namespace {

// In deviations of the measurement along each axis. What misses by less is noise. So is what a
// vague prediction hides, so each also misses by a few deviations of that.
constexpr std::array<double, 3> kNearMisses{20, 70, 250};
constexpr double kLeastVariance = 50;

// x^(n/2), for a whole n from 0 to 63.
double half_power(double x, int n) {
  double power = (n & 1) == 0 ? 1 : std::sqrt(x);
#pragma GCC unroll 5
  for (int bit = 2; bit < 64; bit *= 2, x *= x) power *= (n & bit) == 0 ? 1 : x;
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

// The fifth power of the prediction's share in the variance.
PerPart<double> exposure_to_drift(const Evidence& evidence) {
  PerPart<double> exposure{};
  for (const Part part : kBothParts)
    exposure[part] = half_power(std::max(0.0, 1 - 1.0 / evidence.vagueness[part]), 10);
  return exposure;
}

double true_density(const StudentT& tails, const Evidence& evidence,
                    const PerPart<double>& variance) {
  const double shift = 1 / variance[kShift];
  const double turn = 1 / variance[kTurn];
  const auto power = [](double x, int n) {
    return ((n & 1) == 0 ? 1 : x) * ((n & 2) == 0 ? 1 : x * x);
  };
  return std::sqrt(power(shift, evidence.dimensions[kShift]) *
                   power(turn, evidence.dimensions[kTurn])) *
         tails.density(shift * evidence.distance[kShift] + turn * evidence.distance[kTurn],
                       evidence.all_dimensions());
}

PerFault false_densities(const Evidence& evidence) {
  static const StudentT shape(10);
  PerFault densities{std::exp(double{evidence.log_gross})};
  for (std::size_t k = 0; k < kNearMisses.size(); ++k) {
    const double shift =
        kLeastVariance + kNearMisses[k] * kNearMisses[k] / evidence.vagueness[kShift];
    const double turn =
        kLeastVariance + kNearMisses[k] * kNearMisses[k] / evidence.vagueness[kTurn];
    const double in_all = true_density(shape, evidence, {shift, turn});
    const bool can_slip = evidence.dimensions[kShift] > 0 && evidence.dimensions[kTurn] > 0;
    densities[1 + k] = can_slip ? true_density(shape, evidence, {shift, 1}) : in_all;
    densities[1 + kNearMisses.size() + k] = in_all;
  }
  for (double& density : densities) density *= 1 + evidence.excess * (2 * kTooLongShare - 1);
  return densities;
}

}  // namespace certipose::internal
