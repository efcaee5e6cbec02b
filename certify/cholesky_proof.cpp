#include "certify/cholesky_proof.h"

#include <cmath>

namespace certipose::internal {

template <typename Scalar>
CholeskyProof<Scalar>::CholeskyProof(const BlockPattern& pattern, BlockSize<Scalar> block_size,
                                     ThreadPool& pool)
    : cholesky_(pattern, block_size, pool),
      gamma_(pattern.nodes() * block_size),
      growth_(gamma_.size()) {
  // Each part of a sum of k complex products is a sum of 2 k real ones, so the whole errs by at
  // most 2 sqrt(2) times as much as a real sum of k. The spare terms cover the division by way of a
  // reciprocal, and the rounding of the shifted diagonal.
  const double roundoff = (kParts<Scalar> == 2 ? 3 : 1.01) * kUnitRoundoff;
  const std::vector<int> lengths = pattern.factor_row_lengths();
  for (Index row = 0; row < gamma_.size(); ++row) {
    const double entries = lengths[row / block_size] * block_size;
    gamma_[row] = (entries + 8) * roundoff;
    growth_[row] = 6 + 1.5 * std::sqrt(entries);
  }
}

template <typename Scalar>
bool CholeskyProof<Scalar>::prove(const DualPoint<Scalar>& dual, double shift,
                                  const StopRequest& stop) {
  Eigen::VectorXd shifts(gamma_.size());
  for (Index row = 0; row < shifts.size(); ++row)
    shifts[row] = dual.is_constrained(row) ? shift : 0;
  diagonal_ = dual.matrix.diagonal() + shifts;
  if (!(diagonal_ > 0).all()) return false;
  const Eigen::ArrayXd root = diagonal_.sqrt();
  shifts = shifts * (1 - 4 * kUnitRoundoff) - dual.rounding;

  for (int attempt = 0; attempt < 2; ++attempt) {
    const Eigen::VectorXd margin = gamma_.array() * growth_.array() * diagonal_ + kUnderflow;
    if (!cholesky_.factorise(dual.matrix, shifts - margin, stop)) return false;
    const Eigen::ArrayXd growth = cholesky_.magnitude_product(root.inverse()).array() / root;
    const bool wide_enough = (1.01 * growth <= growth_.array()).all();
    growth_ = (wide_enough ? 1.3 : 2) * growth;
    if (wide_enough) return true;
  }
  return false;
}

// Substitution solves (L + F) y = b with |F_ij| <= gamma_i |L_ij|. So <x, b> - <L^H x, y> is at
// most gamma | |L^H| |x| | |y|, and |L| |L^H| lies under the diagonal matrix of growth_i A_ii.
template <typename Scalar>
double CholeskyProof<Scalar>::substitution_error(const Eigen::VectorXd& spare) const {
  return std::pow(gamma_.maxCoeff(), 2) * (growth_.array() * diagonal_ / spare.array()).maxCoeff();
}

template class CholeskyProof<double>;
template class CholeskyProof<Complex>;

}  // namespace certipose::internal
