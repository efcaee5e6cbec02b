#pragma once

#include <vector>

#include "src/parallel/kernel.h"

namespace certipose::internal {

/// A view of a sparse lower triangular L, with the operations that read it.
///
/// CHOLMOD's own solves take columns of the right side one by one, or make a BLAS call for every
/// small supernode. These keep each row of the right side in vector registers.
template <typename Scalar>
struct TriangularFactor {
  /// Rows ascend, starting with the diagonal.
  struct Column {
    const Scalar* values;
    const int* rows;
    int length;
  };

  static constexpr Index kWidestStrip = 8 / kParts<Scalar>;

  std::vector<Column> columns;

  /// Runs of this many columns share their rows below the diagonal block.
  int block_size = 1;

  /// The width of the next strip, when `remaining` columns of a right side are left to solve.
  [[nodiscard]] static Index strip_width(Index remaining);

  // Each of these reads only the first `count` columns of L, as if the rest were the identity's.

  /// x = L^-1 x and x = L^-H x, for a row-major strip of a width that strip_width gave.
  void solve_forward(Index count, Scalar* x, Index width) const;
  void solve_backward(Index count, Scalar* x, Index width) const;

  /// out += |L| |L^H| v over those columns alone, with magnitudes taken entry by entry.
  void add_magnitude_product(Index count, const double* v, double* out) const;
};

}  // namespace certipose::internal
