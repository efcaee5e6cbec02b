#pragma once

#include "certify/dual_point.h"
#include "src/sparse/sparse_cholesky.h"

namespace certipose::internal {

/// Proves S + shift P >= 0 in spite of rounding.
///
/// A Cholesky factorisation of A that runs to its end gives L L^H = A + E, with
/// |E_ij| <= gamma(k_i) (|L| |L^H|)_ij, where row i of L has k_i entries (Higham, Accuracy and
/// Stability of Numerical Algorithms, theorem 10.3). For any positive s, E is below the diagonal
/// matrix of (|E| s)_i / s_i. So the proof subtracts a diagonal margin first, factorises, and then
/// checks from L that the margin was wide enough.
///
/// The theorem holds for any order of summation, with or without fused operations. The zeros that
/// pad a supernode add no error.
template <typename Scalar>
class CholeskyProof {
 public:
  CholeskyProof(const BlockPattern& pattern, BlockSize<Scalar> block_size, ThreadPool& pool);

  /// False means unproven, not disproven.
  [[nodiscard]] bool prove(const DualPoint<Scalar>& dual, double shift,
                           const StopRequest& stop = {});

  /// After a proof, the factor of S + shift P, less the margin.
  [[nodiscard]] const SparseCholesky<Scalar>& factor() const { return cholesky_; }

  /// After a proof, an e^2 with |<x, b> - <L^H x, y>| <= e |x|_spare |y| for all x, where y is L^-1
  /// b as computed. The norm has the positive diagonal `spare`.
  [[nodiscard]] double substitution_error(const Eigen::VectorXd& spare) const;

 private:
  SparseCholesky<Scalar> cholesky_;
  Eigen::ArrayXd diagonal_;  // A_ii
  Eigen::VectorXd gamma_;
  Eigen::VectorXd growth_;  // the guess of (|L| |L^H| s)_i / (s_i A_ii)
};

}  // namespace certipose::internal
