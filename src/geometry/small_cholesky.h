// Triangular roots of matrices of up to six rows. Eigen's LLT is several times slower at this
// size, and these run once for every edge in every round.
#pragma once

#include <cmath>

#include "certipose/pose.h"
#include "src/parallel/small_arithmetic.h"

namespace certipose::internal {

/// The upper triangular U with U^T U = matrix. If there is none, the result holds NaN.
template <int N>
Matrix<N, N> upper_root(const Matrix<N, N>& matrix) {
  Matrix<N, N> root = Matrix<N, N>::Zero();
#pragma GCC unroll 6
  for (int i = 0; i < N; ++i) {
    double inverse_pivot = 0;
#pragma GCC unroll 6
    for (int j = i; j < N; ++j) {
      double entry = matrix(i, j);
      for (int k = 0; k < i; ++k) entry -= root(k, i) * root(k, j);
      if (j == i) inverse_pivot = 1 / std::sqrt(entry);
      root(i, j) = entry * inverse_pivot;
    }
  }
  return root;
}

/// The upper triangular U with U U^T = matrix, so that its last rows are a root of the marginal.
template <int N>
Matrix<N, N> outer_root(const Matrix<N, N>& matrix) {
  const auto flipped = [](const Matrix<N, N>& m) {
    return small::tabulated<N, N>([&](int i, int j) { return m(N - 1 - j, N - 1 - i); });
  };
  return flipped(upper_root<N>(flipped(matrix)));
}

/// U^-1 b, or U^-T b.
template <bool Transposed = false, int N>
Matrix<N, 1> upper_solve(const Matrix<N, N>& upper, Matrix<N, 1> b) {
#pragma GCC unroll 6
  for (int step = 0; step < N; ++step) {
    const int i = Transposed ? step : N - 1 - step;
    for (int k = 0; k < step; ++k)
      b[i] -= Transposed ? upper(k, i) * b[k] : upper(i, N - 1 - k) * b[N - 1 - k];
    b[i] *= 1 / upper(i, i);
  }
  return b;
}

template <int N>
Matrix<N, N> upper_product(const Matrix<N, N>& a, const Matrix<N, N>& b) {
  Matrix<N, N> product = Matrix<N, N>::Zero();
#pragma GCC unroll 6
  for (int j = 0; j < N; ++j) {
#pragma GCC unroll 6
    for (int k = 0; k <= j; ++k) {
      for (int i = 0; i <= k; ++i) product(i, j) += a(i, k) * b(k, j);
    }
  }
  return product;
}

template <int N>
Matrix<N, N> upper_inverse(const Matrix<N, N>& upper) {
  Matrix<N, N> inverse = Matrix<N, N>::Zero();
#pragma GCC unroll 6
  for (int j = 0; j < N; ++j) {
    inverse(j, j) = 1 / upper(j, j);
    for (int i = j - 1; i >= 0; --i) {
      double entry = 0;
      for (int k = i + 1; k <= j; ++k) entry -= upper(i, k) * inverse(k, j);
      inverse(i, j) = entry * inverse(i, i);
    }
  }
  return inverse;
}

}  // namespace certipose::internal
