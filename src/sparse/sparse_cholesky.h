#pragma once

#include "src/sparse/block_matrix.h"

namespace certipose::internal {

/// The Cholesky factorisation of block matrices that share a pattern: supernodal and left-looking,
/// in the pattern's order of elimination. Every entry takes its terms in a fixed order, so results
/// do not depend on the number of threads.
template <typename Scalar>
class SparseCholesky {
 public:
  /// The pattern and the pool must outlive this. Throws Error if the factor is too large.
  SparseCholesky(const BlockPattern& pattern, BlockSize<Scalar> block_size, ThreadPool& pool);

  /// Factorises matrix + diag(shift). False if that is not positive definite to working precision,
  /// or if stopped. With a pattern of no edges, this takes just the diagonal blocks of any matrix
  /// of its size.
  [[nodiscard]] bool factorise(const BlockMatrix<Scalar>& matrix, const Eigen::VectorXd& shift,
                               const StopRequest& stop = {});

  /// x = (L L^H)^-1 x, for a row-major array of `width` columns.
  void solve(Scalar* x, Index width) const;

  /// |L| |L^H| v, with magnitudes taken entry by entry, in the matrix's own order of rows.
  [[nodiscard]] Eigen::VectorXd magnitude_product(const Eigen::VectorXd& v) const;

  /// A supernode's part of L, row by row. Entries above the diagonal mean nothing.
  [[nodiscard]] const Scalar* values(const Supernode& node) const {
    return values_.data() + node.first_block * block_size_ * block_size_;
  }

 private:
  const BlockPattern& pattern_;
  BlockSize<Scalar> block_size_;
  ThreadPool& pool_;
  Workspace<Scalar> values_;
};

}  // namespace certipose::internal
