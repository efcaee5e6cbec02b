#include "solvers/selection/model/densities.h"

#include <cmath>

#include "src/geometry/geometry.h"
#include "src/parallel/kernel.h"

namespace certipose::internal {
namespace {

// In deviations of the measurement along each axis. What misses by less is noise. So is what a
// vague prediction hides, so each also misses by a few deviations of that.
constexpr std::array<double, 3> kNearMisses{20, 70, 250};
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

// All in step, so that they share the processor's vectors.
template <std::size_t N>
CERTIPOSE_KERNEL std::array<double, N> StudentT::densities(
    const Evidence& evidence, const PerPart<std::array<double, N>>& variances) const {
  using Lanes = std::array<double, N>;
  const auto times_power = [](Lanes base, int n, Lanes& product) {
    for (; n > 0; n /= 2) {
#pragma omp simd
      for (std::size_t k = 0; k < N; ++k) {
        product[k] *= (n & 1) == 0 ? 1 : base[k];
        base[k] *= base[k];
      }
    }
  };

  Lanes falls;
  Lanes volumes;
#pragma omp simd
  for (std::size_t k = 0; k < N; ++k) {
    const double own = freedom_ * variances[kShift][k] * variances[kTurn][k];
    falls[k] = own / (own + evidence.distance[kShift] * variances[kTurn][k] +
                      evidence.distance[kTurn] * variances[kShift][k]);
    volumes[k] = 1;
  }
  for (const Part part : kBothParts)
    times_power(variances[part], evidence.dimensions[part], volumes);
  const int exponent = freedom_ + evidence.all_dimensions();
  const double peak = peaks_[evidence.all_dimensions()];
  Lanes each;
#pragma omp simd
  for (std::size_t k = 0; k < N; ++k)
    each[k] = peak * std::sqrt((exponent % 2 == 0 ? 1 : falls[k]) / volumes[k]);
  times_power(falls, exponent / 2, each);
  return each;
}

template std::array<double, 12> StudentT::densities(const Evidence&,
                                                    const PerPart<std::array<double, 12>>&) const;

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
  const bool can_slip = evidence.dimensions[kShift] > 0 && evidence.dimensions[kTurn] > 0;
  constexpr std::size_t kSizes = kNearMisses.size();
  PerPart<std::array<double, 8>> variances;
  for (const Part part : kBothParts) {
    const double sharpness = 1.0 / evidence.vagueness[part];
    for (std::size_t k = 0; k < 8; ++k) {
      variances[part][k] =
          part == kTurn && k < kSizes && can_slip
              ? 1
              : kLeastVariance + kNearMisses[k % kSizes] * kNearMisses[k % kSizes] * sharpness;
    }
  }
  PerFault densities{std::exp(double{evidence.log_gross})};
  std::copy_n(shape.densities(evidence, variances).begin(), 2 * kSizes, densities.begin() + 1);
  for (double& density : densities) density *= 1 + evidence.excess * (2 * kTooLongShare - 1);
  return densities;
}

}  // namespace certipose::internal
