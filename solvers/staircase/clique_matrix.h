// Dense algebra on the small, square, row-major matrices of cliques.
#pragma once

#include <algorithm>
#include <cmath>

#include "src/parallel/kernel.h"

namespace certipose::internal {

/// Replaces the lower triangle of a Hermitian matrix by its Cholesky factor, if it has one.
template <typename Scalar>
CERTIPOSE_KERNEL bool take_lower_root(Scalar* a, Index size) {
  for (Index c = 0; c < size; ++c) {
    const Scalar* const pivot_row = a + c * size;
    double inverse = 0;
    for (Index r = c; r < size; ++r) {
      Scalar* const row = a + r * size;
      Scalar entry = row[c];
      for (Index k = 0; k < c; ++k) entry -= times(row[k], conjugate(pivot_row[k]));
      if (r == c) {
        if (!(std::real(entry) > 0)) return false;
        entry = std::real(entry);
        inverse = 1 / std::sqrt(std::real(entry));
      }
      row[c] = entry * inverse;
    }
  }
  return true;
}

/// out = (L L^H)^-1. The lower triangle L becomes its inverse.
template <typename Scalar>
CERTIPOSE_KERNEL void invert_from_root(Scalar* lower, Index size, Scalar* out) {
  std::fill_n(out, size * size, Scalar(0));
  for (Index r = 0; r < size; ++r) {
    Scalar* const row = lower + r * size;
    const double inverse = 1 / std::real(row[r]);
    for (Index c = 0; c < r; ++c) {
      Scalar sum = 0;
      for (Index k = c; k < r; ++k) sum += times(row[k], lower[k * size + c]);
      row[c] = -inverse * sum;
    }
    row[r] = inverse;
    for (Index i = 0; i <= r; ++i) {
      add_product<1, 1>(Small<Scalar, 1>(conjugate(row[i])), row, out + i * size, r + 1);
    }
  }
}

/// out -= the Hermitian part of A B C. `work` has room for two matrices.
template <typename Scalar>
CERTIPOSE_KERNEL void subtract_hermitian_product(const Scalar* a, const Scalar* b, const Scalar* c,
                                                 Index size, Scalar* work, Scalar* out) {
  const auto multiply = [size](const Scalar* left, const Scalar* right, Scalar* product) {
    std::fill_n(product, size * size, Scalar(0));
    for (Index i = 0; i < size; ++i) {
      for (Index k = 0; k < size; ++k) {
        add_product<1, 1>(Small<Scalar, 1>(left[i * size + k]), right + k * size,
                          product + i * size, size);
      }
    }
  };
  Scalar* const whole = work + size * size;
  multiply(b, c, work);
  multiply(a, work, whole);
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) {
      out[i * size + j] -= 0.5 * (whole[i * size + j] + conjugate(whole[j * size + i]));
    }
  }
}

}  // namespace certipose::internal
