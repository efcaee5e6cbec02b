#pragma once

#include <optional>

#include "src/sparse/sparse_cholesky.h"

namespace certipose::internal {

/// Solves with a positive semidefinite block matrix: by its Cholesky factor, or, on expanders and
/// where that factor does not fit, by conjugate gradients over its diagonal blocks.
template <typename Scalar>
class LinearSolver {
 public:
  /// The pattern and the pool must outlive this. `iterative` rules out the factor in any case.
  LinearSolver(const BlockPattern& pattern, BlockSize<Scalar> block_size, ThreadPool& pool,
               bool iterative = false);

  /// Fill this, then call prepare.
  [[nodiscard]] BlockMatrix<Scalar>& matrix() { return matrix_; }

  /// Raises the diagonal by the share `damping`, and further if the factorisation fails.
  /// Throws Error if no damping helps. If the pool's stop cuts a long factorisation short, solves
  /// become quick and rough.
  void prepare(double damping = 0);

  /// Frees the matrix if the solves can do without it. It cannot be filled again.
  void keep_only_solves() {
    if (!diagonal_pattern_) matrix_.release();
  }

  /// x = matrix^-1 x, for a row-major array of `width` columns.
  void solve(Scalar* x, Index width) const;

  /// The same with the factor alone, which may be only that of the diagonal blocks.
  void precondition(Scalar* x, Index width) const { cholesky_->solve(x, width); }

  [[nodiscard]] bool is_direct() const;

  /// About how many multiplications `prepare` and a solve take.
  [[nodiscard]] double work() const;

 private:
  ThreadPool& pool_;
  BlockMatrix<Scalar> matrix_;
  bool iterative_;
  // Made on first use, so that the matrix can be filled while a worker orders its pattern.
  std::optional<BlockPattern> diagonal_pattern_;
  std::optional<SparseCholesky<Scalar>> cholesky_;
  Eigen::VectorXd shift_;
};

}  // namespace certipose::internal
