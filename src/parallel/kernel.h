// The inner loops. A "block" is a few consecutive rows of a row-major array, real or complex.
#pragma once

#include <Eigen/Core>
#include <complex>
#include <cstddef>
#include <type_traits>

#include "src/parallel/pages.h"
#include "src/parallel/small_arithmetic.h"

// Compiles a function, with all that it calls, for AVX2 as well; the loader picks by processor.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12 && \
    !defined(__AVX2__) && !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
#define CERTIPOSE_KERNEL __attribute__((target_clones("arch=x86-64-v3", "default"), flatten))
#else
#define CERTIPOSE_KERNEL
#endif

namespace certipose::internal {

using Index = std::ptrdiff_t;

template <Index N>
using Fixed = std::integral_constant<Index, N>;

/// How many doubles make one Scalar.
template <typename Scalar>
inline constexpr int kParts = std::is_same_v<Scalar, Complex> ? 2 : 1;

template <typename Scalar>
using RowMatrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

inline double conjugate(double a) { return a; }
inline Complex conjugate(const Complex& a) { return std::conj(a); }

template <typename Object>
inline void prefetch_object(const Object& object) {
  const char* const first = reinterpret_cast<const char*>(&object);
#pragma GCC unroll 8
  for (std::size_t at = 0; at < sizeof(Object); at += kCacheLineBytes)
    __builtin_prefetch(first + at);
  __builtin_prefetch(first + sizeof(Object) - 1);
}

/// Calls `body` with the width as a compile-time constant if it is Common, else as a number.
template <Index Common, typename Body>
inline void with_width(Index width, Body&& body) {
  if (width == Common) {
    body(Fixed<Common>());
  } else {
    body(width);
  }
}

/// Rows of a width that is known to be too short for a vector loop.
template <typename Width>
inline constexpr bool kIsNarrow =
    std::is_same_v<Width, Fixed<1>> || std::is_same_v<Width, Fixed<3>>;

/// A B^H for two blocks of three real rows.
template <typename Width>
inline Small<double, 3> block_product(const double* a, const double* b, Width width) {
  if constexpr (kIsNarrow<Width>) {
    using Columns = Eigen::Map<const Eigen::Matrix<double, Width::value, 3>>;
    return Columns(a).transpose().lazyProduct(Columns(b));
  }
  const double* const a1 = a + width;
  const double* const a2 = a1 + width;
  const double* const b1 = b + width;
  const double* const b2 = b1 + width;
  // NOLINTNEXTLINE(readability-isolate-declaration): a reduction needs scalars
  double p00 = 0, p01 = 0, p02 = 0, p10 = 0, p11 = 0, p12 = 0, p20 = 0, p21 = 0, p22 = 0;
  const Index count = width;
#pragma omp simd reduction(+ : p00, p01, p02, p10, p11, p12, p20, p21, p22)
  for (Index k = 0; k < count; ++k) {
    p00 += a[k] * b[k], p01 += a[k] * b1[k], p02 += a[k] * b2[k];
    p10 += a1[k] * b[k], p11 += a1[k] * b1[k], p12 += a1[k] * b2[k];
    p20 += a2[k] * b[k], p21 += a2[k] * b1[k], p22 += a2[k] * b2[k];
  }
  Small<double, 3> product;
  product << p00, p01, p02, p10, p11, p12, p20, p21, p22;
  return product;
}

/// a b^H for two complex rows.
template <typename Width>
inline Small<Complex, 1> block_product(const Complex* a, const Complex* b, Width width) {
  if constexpr (std::is_same_v<Width, Fixed<1>>) return Small<Complex, 1>(times(*a, conjugate(*b)));
  const auto* const x = reinterpret_cast<const double*>(a);
  const auto* const y = reinterpret_cast<const double*>(b);
  double real = 0;
  double imaginary = 0;
  const Index count = width;
#pragma omp simd reduction(+ : real, imaginary)
  for (Index k = 0; k < count; ++k) {
    real += x[2 * k] * y[2 * k] + x[2 * k + 1] * y[2 * k + 1];
    imaginary += x[2 * k + 1] * y[2 * k] - x[2 * k] * y[2 * k + 1];
  }
  return Small<Complex, 1>(Complex(real, imaginary));
}

template <int Width, typename Scalar, int Rows, int Columns>
inline void add_narrow_product(const Small<Scalar, Rows, Columns>& m, const Scalar* __restrict in,
                               Scalar* __restrict out) {
#pragma GCC unroll 6
  for (int i = 0; i < Rows; ++i) {
#pragma GCC unroll 3
    for (int k = 0; k < Width; ++k) {
      Scalar sum = out[i * Width + k];
#pragma GCC unroll 6
      for (int j = 0; j < Columns; ++j) sum += times(m(i, j), in[j * Width + k]);
      out[i * Width + k] = sum;
    }
  }
}

/// out += M in, for blocks that do not overlap.
template <int Rows, int Columns, typename Width>
inline void add_product(const Small<double, Rows, Columns> m, const double* __restrict in,
                        double* __restrict out, Width width) {
  if constexpr (kIsNarrow<Width>) return add_narrow_product<Width::value>(m, in, out);
  const Index count = width;
#pragma omp simd
  for (Index k = 0; k < count; ++k) {
#pragma GCC unroll 6
    for (int i = 0; i < Rows; ++i) {
      double sum = out[i * count + k];
#pragma GCC unroll 6
      for (int j = 0; j < Columns; ++j) sum += m(i, j) * in[j * count + k];
      out[i * count + k] = sum;
    }
  }
}

template <int Rows, int Columns, typename Width>
inline void add_product(const Small<Complex, Rows, Columns> m, const Complex* in, Complex* out,
                        Width width) {
  if constexpr (kIsNarrow<Width>) return add_narrow_product<Width::value>(m, in, out);
  const Index count = width;
  for (int i = 0; i < Rows; ++i) {
    for (int j = 0; j < Columns; ++j) {
      const auto* __restrict x = reinterpret_cast<const double*>(in + j * count);
      auto* __restrict y = reinterpret_cast<double*>(out + i * count);
      const double real = m(i, j).real();
      const double imaginary = m(i, j).imag();
#pragma omp simd
      for (Index k = 0; k < count; ++k) {
        y[2 * k] += real * x[2 * k] - imaginary * x[2 * k + 1];
        y[2 * k + 1] += real * x[2 * k + 1] + imaginary * x[2 * k];
      }
    }
  }
}

}  // namespace certipose::internal
