#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "certify/dual_point.h"
#include "src/geometry/small_cholesky.h"

namespace certipose::internal {

/// The relative error of a few products of matrices of up to six rows.
inline constexpr double kSmallRounding = 32 * kUnitRoundoff;

/// A lower bound on the least eigenvalue. Laguerre's iteration approaches it from below, or a
/// closed form does, and a Cholesky factorisation vouches for each iterate.
template <int N>
double least_eigenvalue(const Matrix<N, N>& matrix) {
  using Square = Matrix<N, N>;
  if (matrix == Square(matrix.diagonal().asDiagonal())) return matrix.diagonal().minCoeff();
  const double scale = matrix.cwiseAbs().maxCoeff();
  const Square unit = matrix / scale;
  const auto root_at = [&](double shift) {
    return upper_root<N>(unit - shift * Square::Identity());
  };

  const auto vouched = [&](double bound) {
    return scale *
           (bound - kSmallRounding / 2 * (unit.diagonal().cwiseAbs().sum() + N * std::abs(bound)));
  };
  if constexpr (N == 2) {
    const double half = (unit(0, 0) - unit(1, 1)) / 2;
    const double least =
        (1 - 1e-6) * (unit(1, 1) + half - std::sqrt(half * half + unit(0, 1) * unit(0, 1)));
    if (least > 0 && root_at(least).allFinite()) return vouched(least);
  }

  double bound = 0;
  Square root = root_at(bound);
  for (double lower = -1e-15; !root.allFinite(); lower *= 8) {
    if (lower < -100) return -std::numeric_limits<double>::infinity();
    root = root_at(bound = lower);
  }
  for (int iteration = 0; iteration < 4; ++iteration) {
    const Square half = upper_inverse(root);
    const double first = half.squaredNorm();
    const double second = (half * half.transpose()).squaredNorm();
    const double step =
        0.999 * N / (first + std::sqrt((N - 1) * std::max(0.0, N * second - first * first)));
    root = root_at(bound + step);
    if (!root.allFinite()) break;
    bound += step;
    if (step < 0.02 * bound) break;
  }
  return vouched(bound);
}

}  // namespace certipose::internal
