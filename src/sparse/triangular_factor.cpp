#include "src/sparse/triangular_factor.h"

#include <array>
#include <cmath>

namespace certipose::internal {
namespace {

template <typename Scalar>
using Columns = std::vector<typename TriangularFactor<Scalar>::Column>;

// y -= a x, over one row of a strip.
template <int Width, typename Scalar>
void subtract_multiple(Scalar a, const Scalar* __restrict x, Scalar* __restrict y) {
#pragma GCC unroll 8
  for (int k = 0; k < Width; ++k) y[k] -= times(a, x[k]);
}

template <int Width, typename Scalar>
void divide(Scalar pivot, Scalar* x) {
  const double inverse = 1 / std::real(pivot);
  for (int k = 0; k < Width; ++k) x[k] *= inverse;
}

// Each pass takes Group columns at once, so that a row of x is read once for all of them.
template <int Group, int Width, typename Scalar>
CERTIPOSE_KERNEL void substitute_forward(const Columns<Scalar>& columns, Index count, Scalar* x) {
  for (Index first = 0; first < count; first += Group) {
    const auto* const column = &columns[first];
    std::array<Scalar, std::size_t{Group} * Width> solved;
    std::array<const Scalar*, Group> values;
    std::copy_n(x + first * Width, solved.size(), solved.data());
    for (int c = 0; c < Group; ++c) {
      values[c] = column[c].values - c;
      divide<Width>(values[c][c], &solved[c * Width]);
      for (int r = c + 1; r < Group; ++r) {
        subtract_multiple<Width>(values[c][r], &solved[c * Width], &solved[r * Width]);
      }
    }
    std::copy_n(solved.data(), solved.size(), x + first * Width);
    for (int p = Group; p < column->length; ++p) {
      Scalar* const row = x + Index{column->rows[p]} * Width;
      std::array<Scalar, Group> entries;
      for (int c = 0; c < Group; ++c) entries[c] = values[c][p];
      for (int c = 0; c < Group; ++c) subtract_multiple<Width>(entries[c], &solved[c * Width], row);
    }
  }
}

template <int Group, int Width, typename Scalar>
CERTIPOSE_KERNEL void substitute_backward(const Columns<Scalar>& columns, Index count, Scalar* x) {
  for (Index first = count - Group; first >= 0; first -= Group) {
    const auto* const column = &columns[first];
    std::array<Scalar, std::size_t{Group} * Width> sums;
    std::array<const Scalar*, Group> values;
    std::copy_n(x + first * Width, sums.size(), sums.data());
    for (int c = 0; c < Group; ++c) values[c] = column[c].values - c;
    for (int p = Group; p < column->length; ++p) {
      const Scalar* const row = x + Index{column->rows[p]} * Width;
      for (int c = 0; c < Group; ++c) {
        subtract_multiple<Width>(conjugate(values[c][p]), row, &sums[c * Width]);
      }
    }
    for (int c = Group - 1; c >= 0; --c) {
      for (int r = c + 1; r < Group; ++r) {
        subtract_multiple<Width>(conjugate(values[c][r]), &sums[r * Width], &sums[c * Width]);
      }
      divide<Width>(values[c][c], &sums[c * Width]);
    }
    std::copy_n(sums.data(), sums.size(), x + first * Width);
  }
}

// Calls body(group, width) with compile-time constants.
template <typename Scalar, typename Body>
void with_shape(int block_size, Index width, const Body& body) {
  constexpr Index kWidest = TriangularFactor<Scalar>::kWidestStrip;
  const auto with_group = [&](auto group) {
    if (width == 1) return body(group, Fixed<1>());
    if (width == kWidest) return body(group, Fixed<kWidest>());
    body(group, Fixed<kWidest / 2>());
  };
  if constexpr (kParts<Scalar> == 1) {
    if (block_size % 3 == 0) return with_group(Fixed<3>());
  }
  if (block_size % 2 == 0) return with_group(Fixed<2>());
  with_group(Fixed<1>());
}

double magnitude(double a) { return std::abs(a); }
double magnitude(const Complex& a) { return std::sqrt(times(a, conjugate(a)).real()); }

}  // namespace

template <typename Scalar>
Index TriangularFactor<Scalar>::strip_width(Index remaining) {
  if (remaining == 1) return 1;
  return remaining <= kWidestStrip / 2 ? kWidestStrip / 2 : kWidestStrip;
}

template <typename Scalar>
void TriangularFactor<Scalar>::solve_forward(Index count, Scalar* x, Index width) const {
  with_shape<Scalar>(block_size, width, [&](auto group, auto entries) {
    substitute_forward<decltype(group)::value, decltype(entries)::value>(columns, count, x);
  });
}

template <typename Scalar>
void TriangularFactor<Scalar>::solve_backward(Index count, Scalar* x, Index width) const {
  with_shape<Scalar>(block_size, width, [&](auto group, auto entries) {
    substitute_backward<decltype(group)::value, decltype(entries)::value>(columns, count, x);
  });
}

template <typename Scalar>
void TriangularFactor<Scalar>::add_magnitude_product(Index count, const double* v,
                                                     double* out) const {
  for (Index j = 0; j < count; ++j) {
    const Column& column = columns[j];
    double sum = 0;
    for (int p = 0; p < column.length; ++p) sum += magnitude(column.values[p]) * v[column.rows[p]];
    for (int p = 0; p < column.length; ++p)
      out[column.rows[p]] += magnitude(column.values[p]) * sum;
  }
}

template struct TriangularFactor<double>;
template struct TriangularFactor<Complex>;

}  // namespace certipose::internal
