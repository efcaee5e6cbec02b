#pragma once

#include <optional>
#include <vector>

#include "src/sparse/block_matrix.h"
#include "src/sparse/ordered_cholesky.h"

namespace certipose::internal {

/// The columns of a Cholesky factor that belong to one branch of the elimination tree, or to the
/// trunk. A branch's columns also have rows in its border: the nodes of the trunk that it touches.
///
/// The trunk needs U = L_B L_B^H, where L_B holds those rows. CHOLMOD forms that sum but does not
/// hand it out. So a branch is factorised with its border, whose own block is replaced by the
/// diagonal p_j^2, for powers of two p_j of about 2^64 sqrt(A_jj). The border's factor is then
/// -U_ij / p_j below the diagonal, to within 2^-100 sqrt(A_ii A_jj) in U.
template <typename Scalar>
class MatrixPart {
 public:
  /// `positions` ascend. The pattern must outlive this.
  MatrixPart(const BlockPattern& pattern, int block_size, std::vector<int> positions);

  [[nodiscard]] const std::vector<int>& own_nodes() const { return own_nodes_; }
  [[nodiscard]] Index own_rows() const { return own_ * block_size_; }
  [[nodiscard]] Index rows() const { return static_cast<Index>(positions_.size()) * block_size_; }

  /// Where each node of the border lies among the trunk's.
  [[nodiscard]] const std::vector<int>& places_in_trunk() const { return places_in_trunk_; }

  /// Called on the trunk for each branch, before either is analysed.
  void adopt(MatrixPart& branch);

  /// Up to `concurrent` parts may factorise at once.
  void analyse(int concurrent);

  /// Takes this part of matrix + diag(shift).
  void assemble(const BlockMatrix<Scalar>& matrix, const Eigen::VectorXd& shift);

  /// Subtracts the U of a branch that has been factorised.
  void absorb(const MatrixPart& branch);

  [[nodiscard]] bool factorise();

  /// Of this part's rows: its own, then the border's. Only the own columns are the matrix's.
  [[nodiscard]] const TriangularFactor<Scalar>& factor() const { return cholesky_->factor(); }

 private:
  [[nodiscard]] int place_of(int position) const;

  template <int Size>
  [[nodiscard]] Small<Scalar, Size> border_update(Index row, Index column) const;

  const BlockPattern& pattern_;
  int block_size_;
  Index own_;
  std::vector<int> positions_;  // its own, then the border's
  std::vector<int> own_nodes_;
  std::vector<int> edges_;   // those that come first among the pairs
  std::vector<Ends> pairs_;  // until the analysis
  std::optional<OrderedCholesky<Scalar>> cholesky_;

  std::vector<int> places_in_trunk_;
  Index first_pair_in_trunk_ = 0;
  Eigen::VectorXd border_pivots_;   // p
  Eigen::VectorXd border_squares_;  // the diagonal of U, which p^2 drowns
};

}  // namespace certipose::internal
