#include "certify/dual_check.h"

#include <algorithm>
#include <cmath>

#include "certify/lanczos.h"

namespace certipose::internal {
namespace {

constexpr double kShiftGrowth = 4;

// A Ritz value lies above the eigenvalue, so a proof needs a little more than it suggests.
constexpr double kRitzAllowance = 1.1;

template <typename Scalar>
using Column = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

// Spectra is real. A Hermitian matrix acts on interleaved parts as its real embedding does.
template <typename Scalar, typename Apply>
std::vector<Column<Scalar>> largest_vectors(Index rows, const DualQuery& query,
                                            const Apply& apply) {
  const Eigen::MatrixXd ritz = largest_ritz_vectors(
      [&](const double* x, double* y) {
        apply(reinterpret_cast<const Scalar*>(x), reinterpret_cast<Scalar*>(y));
      },
      rows * kParts<Scalar>, query.directions, query.depth);
  std::vector<Column<Scalar>> vectors;
  for (Index k = 0; k < ritz.cols(); ++k) {
    Column<Scalar> vector =
        Eigen::Map<const Column<Scalar>>(reinterpret_cast<const Scalar*>(&ritz(0, k)), rows);
    // The embedding has both v and i v, which are one direction.
    for (const Column<Scalar>& earlier : vectors) vector -= earlier * earlier.dot(vector);
    if (vector.norm() > 0.5) vectors.push_back(vector.normalized());
  }
  return vectors;
}

template <typename Scalar>
void keep_constrained_rows(const DualPoint<Scalar>& dual, Scalar* x) {
  for (Index first = 0; first < dual.matrix.rows(); first += dual.matrix.block_size()) {
    std::fill(x + first + dual.constrained_rows, x + first + dual.matrix.block_size(), Scalar(0));
  }
}

template <typename Scalar>
void record_directions(const DualPoint<Scalar>& dual, std::vector<Column<Scalar>> vectors,
                       ThreadPool& pool, DualVerdict<Scalar>& verdict) {
  for (Column<Scalar>& vector : vectors) {
    Column<Scalar> work = vector;
    keep_constrained_rows(dual, work.data());
    vector /= work.norm();
    dual.matrix.multiply(vector.data(), work.data(), 1, pool);
    const double curvature = std::real(vector.dot(work));
    if (!std::isfinite(curvature)) continue;
    verdict.least_curvature = std::min(curvature, verdict.least_curvature.value_or(curvature));
    if (curvature < 0) verdict.directions.push_back({std::move(vector), curvature});
  }
  std::stable_sort(verdict.directions.begin(), verdict.directions.end(),
                   [](const auto& a, const auto& b) { return a.curvature < b.curvature; });
}

}  // namespace

template <typename Scalar>
DualVerdict<Scalar> DualCheck<Scalar>::check(const DualPoint<Scalar>& dual,
                                             const DualQuery& query) {
  const BlockPattern& pattern = dual.matrix.pattern();
  stop_ = query.stop;
  if (query.directions == 0) {
    DualVerdict<Scalar> verdict;
    if (prove(dual, query.shift)) verdict.proven_shift = query.shift;
    return verdict;
  }
  const bool all_constrained = dual.constrained_rows == dual.matrix.block_size();
  const bool by_products =
      !pattern.factor_fits(dual.matrix.block_size()) || (all_constrained && pattern.is_expander());
  DualVerdict<Scalar> verdict =
      by_products ? check_by_products(dual, query) : check_by_inverse(dual, query);
  last_curvature_ = verdict.least_curvature.value_or(0);
  return verdict;
}

template <typename Scalar>
bool DualCheck<Scalar>::prove(const DualPoint<Scalar>& dual, double shift) {
  const BlockMatrix<Scalar>& matrix = dual.matrix;
  if (!matrix.pattern().factor_fits(matrix.block_size())) return false;
  if (!proof_) proof_.emplace(matrix.pattern(), matrix.block_size(), pool_);
  return proof_->prove(dual, shift, stop_);
}

template <typename Scalar>
std::optional<double> DualCheck<Scalar>::prove_from(const DualPoint<Scalar>& dual, double shift,
                                                    double limit) {
  for (double growth = kShiftGrowth; shift > 0 && shift < limit; shift *= growth, growth *= 1.5) {
    if (stop_ && stop_()) break;
    if (prove(dual, shift)) return shift;
  }
  return std::nullopt;
}

// On an expander the factor is dear and Lanczos is quick, so the search goes first.
template <typename Scalar>
DualVerdict<Scalar> DualCheck<Scalar>::check_by_products(const DualPoint<Scalar>& dual,
                                                         const DualQuery& query) {
  const Index rows = dual.matrix.rows();
  // Spectra's tolerance is relative. The offset keeps the wanted eigenvalues away from zero.
  const double offset = 10 * query.shift;
  const auto apply = [&](const Scalar* x, Scalar* y) {
    dual.matrix.multiply(x, y, 1, pool_);
    for (Index row = 0; row < rows; ++row) y[row] = offset * x[row] - y[row];
  };
  DualVerdict<Scalar> verdict;
  record_directions(dual, largest_vectors<Scalar>(rows, query, apply), pool_, verdict);
  const double needed = -kRitzAllowance * verdict.least_curvature.value_or(0);
  if (needed <= query.shift && prove(dual, query.shift)) {
    verdict.proven_shift = query.shift;
  } else if (query.any_bound) {
    verdict.proven_shift =
        prove_from(dual, std::max(needed, 1.5 * query.shift), dual.value / dual.trace());
  }
  return verdict;
}

// On a sparse graph the least eigenvalues crowd together, and only the inverse parts them. Any
// shift that makes the matrix definite gives that inverse, and a bound with it.
template <typename Scalar>
DualVerdict<Scalar> DualCheck<Scalar>::check_by_inverse(const DualPoint<Scalar>& dual,
                                                        const DualQuery& query) {
  DualVerdict<Scalar> verdict;
  if (prove(dual, query.shift)) {
    verdict.proven_shift = query.shift;
    return verdict;
  }
  const double start = std::max(kShiftGrowth * query.shift, -last_curvature_ / query.fall);
  verdict.proven_shift = prove_from(dual, start, 1e30 * start);
  if (!verdict.proven_shift) return verdict;

  const Index rows = dual.matrix.rows();
  const double shift = *verdict.proven_shift;
  const auto apply = [&](const Scalar* x, Scalar* y) {
    for (Index row = 0; row < rows; ++row) y[row] = shift * x[row];
    keep_constrained_rows(dual, y);
    proof_->factor().solve(y, 1);
    keep_constrained_rows(dual, y);
  };
  std::vector<Column<Scalar>> vectors = largest_vectors<Scalar>(rows, query, apply);
  for (Column<Scalar>& vector : vectors) {
    keep_constrained_rows(dual, vector.data());
    proof_->factor().solve(vector.data(), 1);  // fills in the free rows
  }
  record_directions(dual, std::move(vectors), pool_, verdict);

  const double needed = -kRitzAllowance * verdict.least_curvature.value_or(0);
  if (query.any_bound && needed > query.shift && needed < shift && prove(dual, needed)) {
    verdict.proven_shift = needed;
  }
  return verdict;
}

template class DualCheck<double>;
template class DualCheck<Complex>;

}  // namespace certipose::internal
