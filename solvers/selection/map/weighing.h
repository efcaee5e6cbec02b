// From a miss and its covariance to the evidence.
#pragma once

#include "solvers/measurements/measurement.h"
#include "solvers/selection/model/model.h"
#include "src/geometry/small_cholesky.h"

namespace certipose::internal {

/// The error that the other measurements predict for one, and its covariance if that one is true.
/// It has the last N coordinates of a twist.
template <int D, int N = kPoseDof<D>>
struct Miss {
  Vector<N> error;
  Matrix<N, N> covariance;
};

/// By Goodnight's sweeps of the upper triangle, which take no root. NaN unless it is definite.
template <int N>
Matrix<N, N> inverse_of(Matrix<N, N> matrix) {
  for (int k = 0; k < N; ++k) matrix(k, k) *= 1 + 1e-12;
  const auto upper = [&](int i, int j) -> double& {
    return matrix(std::min(i, j), std::max(i, j));
  };
#pragma GCC unroll 7
  for (int k = 0; k < N; ++k) {
    const double inverse = matrix(k, k) > 0 ? 1 / matrix(k, k) : std::nan("");
    const Vector<N> column = small::tabulated<N, 1>([&](int i, int /*j*/) { return upper(i, k); });
#pragma GCC unroll 7
    for (int j = 0; j < N; ++j) {
      const double share = column[j] * inverse;
#pragma GCC unroll 7
      for (int i = 0; i <= j; ++i) {
        if (i != k && j != k) matrix(i, j) -= column[i] * share;
      }
      upper(j, k) = j == k ? -inverse : share;
    }
  }
  return small::tabulated<N, N>([&](int i, int j) { return -upper(i, j); });
}

template <int N>
Matrix<N, N> congruent(const Matrix<N, N>& map, const Matrix<N, N>& covariance) {
  return map * covariance * map.transpose();
}

/// The derivative of a predicted error in a twist of the relative pose. That of a logarithm is
/// taken at zero, where a long drift leaves it nearly Gaussian.
template <int D>
TwistMap<D> prediction_slope(const Measurement<D>& edge, const Pose<D>& relative) {
  return edge.measures_rotation() ? TwistMap<D>::Identity()
                                  : edge.derivative(relative, Twist<D>::Zero());
}

/// A measurement with what is needed to weigh its misses. `whitener` has the learnt noise.
template <int D>
struct Scale {
  const Measurement<D>& edge;
  const TwistMap<D>& whitener;
  Axes axes;
  const Group& group;
  double length;  ///< of a typical measurement
  double extent;  ///< of the map

  template <int N = kPoseDof<D>>
  [[nodiscard]] Evidence weigh(Miss<D, N> miss) const {
    constexpr int kFirst = kPoseDof<D> - N;
    auto& [error, covariance] = miss;
    for (int i = 0; i < N; ++i) {
      if (has_axis(axes, axis_of<D>(kFirst + i))) continue;
      for (int j = 0; j < N; ++j) covariance(i, j) = covariance(j, i) = 0;
      covariance(i, i) = kFirst + i < D ? length * length : 1;
      error[i] = 0;
    }
    if constexpr (kFirst == 0) {
      if (covariance.diagonal().template head<D>().sum() > 4 * extent * extent) confine(miss);
    }
    const Matrix<N, N> root = outer_root(covariance);
    const Vector<N> white = upper_solve(root, error);

    Evidence evidence;
    if (edge.is_range()) evidence.excess = error[0] < 0 ? 1 : -1;
    PerAxis reach{};
    PerPart<double> volume{1, 1};
    PerPart<double> own_peak{1, 1};
    PerPart<double> distance{};
#pragma GCC unroll 6
    for (int i = 0; i < N; ++i) {
      const int k = kFirst + i;
      if (!has_axis(axes, axis_of<D>(k))) continue;
      const Part part = k < D ? kShift : kTurn;
      ++evidence.dimensions[part];
      distance[part] += white[i] * white[i];
      volume[part] *= root(i, i);
      own_peak[part] *= whitener(k, k);
      reach[axis_of<D>(k)] = error[i] * error[i] + 2 * covariance(i, i);
    }
    if (!std::isfinite(distance[kShift] + distance[kTurn] + volume[kShift] * volume[kTurn]) ||
        !evidence.is_checked())
      return {};
    for (const Part part : kBothParts) {
      evidence.distance[part] = static_cast<float>(std::min(distance[part], 1e30));
      evidence.vagueness[part] = static_cast<float>(std::clamp(
          squared_mean(volume[part] * own_peak[part], evidence.dimensions[part]), 1.0, 1e30));
    }
    const Part first = evidence.dimensions[kShift] > 0 ? kShift : kTurn;
    const double least = kGrossDistance / squared_mean(own_peak[first], evidence.dimensions[first]);
    evidence.log_gross =
        static_cast<float>(std::log(volume[kShift] * volume[kTurn]) +
                           (group.steps ? log_density_of_false_step(reach)
                                        : group.null.log_density(reach, axes, least)));
    return evidence;
  }

 private:
  // Of so many factors, from their product.
  static double squared_mean(double product, int count) {
    return count == 3   ? std::cbrt(static_cast<float>(std::min(product * product, 1e38)))
           : count == 2 ? product
                        : product * product;
  }

  // About a hinge, the prediction is no vaguer than the map is large.
  [[gnu::noinline]] void confine(Miss<D>& miss) const {
    const TwistMap<D> sharpness = inverse_of(miss.covariance);
    TwistMap<D> confined = sharpness;
    confined.diagonal().template head<D>().array() += 1 / (extent * extent);
    miss.covariance = inverse_of(confined);
    miss.error = miss.covariance * Twist<D>(sharpness * miss.error);
  }

  // A false step turns any way. The true motion was a usual step, so it seldom misses by more than
  // that and its own length.
  [[nodiscard]] double log_density_of_false_step(const PerAxis& reach) const {
    const double usual = length * length + edge.pose.translation.squaredNorm();
    const double shift = usual + reach[0] + reach[1] + reach[2];
    const double turn = std::max(kPi * kPi, reach[3] + reach[4] + reach[5]);
    return std::log(usual / shift) - (count_axes(axes, kShift) * std::log(3 * shift) +
                                      count_axes(axes, kTurn) * std::log(3 * turn)) /
                                         2;
  }
};

}  // namespace certipose::internal
