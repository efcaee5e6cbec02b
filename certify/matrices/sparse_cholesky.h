#pragma once

#include <memory>
#include <vector>

#include "certify/matrices/block_matrix.h"
#include "certify/matrices/triangular_factor.h"

namespace certipose::internal {

/// CHOLMOD's Cholesky factorisation of block matrices that share a pattern, analysed once.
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
  struct Storage;

  void lay_out_triangle();
  void assemble(const BlockMatrix<Scalar>& matrix, const Eigen::VectorXd& shift);
  void view_factor();

  const BlockPattern& pattern_;
  int block_size_;
  ThreadPool& pool_;
  std::unique_ptr<Storage> storage_;
  TriangularFactor<Scalar> factor_;
  mutable Eigen::Matrix<Scalar, Eigen::Dynamic, 1> strips_;
};

}  // namespace certipose::internal
