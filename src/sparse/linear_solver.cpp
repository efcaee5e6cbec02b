#include "src/sparse/linear_solver.h"

#include "certipose/error.h"

namespace certipose::internal {
namespace {

constexpr int kMostIterations = 2000;

// A factorisation of fewer multiplications takes some hundredths of a second, and is never given
// up.
constexpr double kQuickWork = 2e8;

// Conjugate gradients ask whether to stop at each iteration beyond this many multiplications, which
// take a few milliseconds. A stage may make dozens of solves before it asks for itself.
constexpr double kQuickSolveWork = 2e6;

// The squared residual, in the preconditioner's norm, falls by this factor.
constexpr double kResidualReduction = 1e-10;

template <typename Scalar>
Eigen::RowVectorXd column_products(const RowMatrix<Scalar>& a, const RowMatrix<Scalar>& b) {
  Eigen::RowVectorXd products = Eigen::RowVectorXd::Zero(a.cols());
  for (Index row = 0; row < a.rows(); ++row) {
    products += a.row(row).conjugate().cwiseProduct(b.row(row)).real();
  }
  return products;
}

// Zero for a column that has converged exactly.
Eigen::RowVectorXd ratios(const Eigen::RowVectorXd& above, const Eigen::RowVectorXd& below) {
  return (below.array() > 0).select(above.array() / below.array(), 0);
}

}  // namespace

template <typename Scalar>
LinearSolver<Scalar>::LinearSolver(const BlockPattern& pattern, BlockSize<Scalar> block_size,
                                   ThreadPool& pool, bool iterative)
    : pool_(pool), matrix_(pattern, block_size), iterative_(iterative) {}

template <typename Scalar>
bool LinearSolver<Scalar>::is_direct() const {
  const BlockPattern& pattern = matrix_.pattern();
  return !iterative_ && !pattern.is_expander() && pattern.factor_fits(matrix_.block_size());
}

template <typename Scalar>
double LinearSolver<Scalar>::work() const {
  constexpr double kWorkOfNode = 2000;
  constexpr double kTypicalIterations = 200;
  const BlockPattern& pattern = matrix_.pattern();
  const double size = matrix_.block_size();
  const auto nodes = static_cast<double>(pattern.nodes());
  if (is_direct())
    return pattern.elimination().operations * size * size * size + kWorkOfNode * nodes;
  return kTypicalIterations * size * size * (nodes + 2 * static_cast<double>(pattern.edges()));
}

template <typename Scalar>
void LinearSolver<Scalar>::prepare(double damping) {
  const Eigen::VectorXd diagonal = matrix_.diagonal();
  if (!cholesky_) {
    if (!is_direct()) diagonal_pattern_.emplace(matrix_.pattern().nodes(), std::vector<Ends>());
    cholesky_.emplace(diagonal_pattern_ ? *diagonal_pattern_ : matrix_.pattern(),
                      matrix_.block_size(), pool_);
  }
  for (double share = damping; share < 10; share = std::max(1e-14, 100 * share)) {
    // An unknown that nothing constrains has a zero row, and any pivot serves for it.
    shift_ = (diagonal.array() > 0).select(share * diagonal, 1);
    const bool may_stop = pool_.stop && !diagonal_pattern_ && work() > kQuickWork;
    if (cholesky_->factorise(matrix_, shift_, may_stop ? pool_.stop : StopRequest())) return;
    if (!may_stop || !pool_.stop()) continue;
    iterative_ = true;
    cholesky_.reset();
    return prepare(damping);
  }
  throw Error("a linear system cannot be factorised: the graph's numbers span too wide a range");
}

template <typename Scalar>
void LinearSolver<Scalar>::solve(Scalar* x, Index width) const {
  if (!diagonal_pattern_) return precondition(x, width);
  Eigen::Map<RowMatrix<Scalar>> solution(x, matrix_.rows(), width);
  RowMatrix<Scalar> residual = solution;
  RowMatrix<Scalar> direction = residual;
  RowMatrix<Scalar> work(residual.rows(), width);
  solution.setZero();
  precondition(direction.data(), width);
  Eigen::RowVectorXd energy = column_products(residual, direction);
  const Eigen::RowVectorXd goal = kResidualReduction * energy;
  const double work_per_iteration =
      static_cast<double>(width * matrix_.block_size() * matrix_.block_size() *
                          (matrix_.pattern().nodes() + 2 * matrix_.pattern().edges()));
  for (int k = 0; k < kMostIterations && (energy.array() > goal.array()).any(); ++k) {
    if (k * work_per_iteration > kQuickSolveWork && pool_.stop && pool_.stop()) break;
    matrix_.multiply(direction.data(), work.data(), width, pool_);
    work += shift_.asDiagonal() * direction;
    const Eigen::RowVectorXd step = ratios(energy, column_products(direction, work));
    solution += direction * step.asDiagonal();
    residual -= work * step.asDiagonal();
    work = residual;
    precondition(work.data(), width);
    const Eigen::RowVectorXd next = column_products(residual, work);
    direction = work + direction * ratios(next, energy).asDiagonal();
    energy = next;
  }
}

template class LinearSolver<double>;
template class LinearSolver<Complex>;

}  // namespace certipose::internal
