#pragma once

#include <memory>
#include <vector>

#include "src/sparse/block_matrix.h"

namespace certipose::internal {

template <typename Scalar>
class MatrixPart;

/// CHOLMOD's Cholesky factorisation of block matrices that share a pattern, analysed once. The
/// branches of the elimination tree are factorised side by side, and then its trunk.
template <typename Scalar>
class SparseCholesky {
 public:
  /// The pattern and the pool must outlive this.
  SparseCholesky(const BlockPattern& pattern, int block_size, ThreadPool& pool);
  ~SparseCholesky();
  SparseCholesky(const SparseCholesky&) = delete;
  SparseCholesky& operator=(const SparseCholesky&) = delete;

  /// Factorises matrix + diag(shift). False if that is not positive definite to working precision.
  /// With a pattern of no edges, this takes just the diagonal blocks of any matrix of its size.
  [[nodiscard]] bool factorise(const BlockMatrix<Scalar>& matrix, const Eigen::VectorXd& shift);

  /// x = (L L^H)^-1 x, for a row-major array of `width` columns.
  void solve(Scalar* x, Index width) const;

  /// |L| |L^H| v, with magnitudes taken entry by entry, in the matrix's own order of rows.
  [[nodiscard]] Eigen::VectorXd magnitude_product(const Eigen::VectorXd& v) const;

 private:
  using Part = MatrixPart<Scalar>;

  [[nodiscard]] Index branches() const { return static_cast<Index>(parts_.size()) - 1; }

  template <typename Entry, typename Visit>
  void pair_border_with_trunk(Index branch, Entry* strip, Index width, const Visit& visit) const;

  void solve_strip(Scalar* x, Index width, Index used, Scalar* strip) const;

  const BlockPattern& pattern_;
  int block_size_;
  ThreadPool& pool_;
  std::vector<std::unique_ptr<Part>> parts_;  // the branches, then the trunk
  std::vector<Index> first_rows_;             // of each part in a strip, then the strip's height
  mutable Eigen::Matrix<Scalar, Eigen::Dynamic, 1> strips_;
};

}  // namespace certipose::internal
