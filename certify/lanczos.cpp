#include "certify/lanczos.h"

#include <Spectra/SymEigsSolver.h>

#include <algorithm>
#include <stdexcept>

namespace certipose::internal {
namespace {

// Directions of escape need only be roughly right, and no proof rests on them.
constexpr double kTolerance = 1e-2;

struct SpectraOperator {
  using Scalar = double;

  const SymmetricOperator& apply;
  Eigen::Index size;

  [[nodiscard]] Eigen::Index rows() const { return size; }
  [[nodiscard]] Eigen::Index cols() const { return size; }
  void perform_op(const double* x, double* y) const { apply(x, y); }
};

// Spectra hands out converged vectors only, and keeps the basis that holds the rest protected.
class RitzSolver : public Spectra::SymEigsSolver<SpectraOperator> {
 public:
  using SymEigsSolver::SymEigsSolver;

  [[nodiscard]] Eigen::MatrixXd ritz_vectors() const {
    const Spectra::TridiagEigen<double> projected(m_fac.matrix_H());
    const std::vector<Eigen::Index> order =
        Spectra::argsort(Spectra::SortRule::LargestAlge, projected.eigenvalues(), m_ncv);
    Eigen::MatrixXd vectors(m_n, m_nev);
    for (Eigen::Index k = 0; k < m_nev; ++k) {
      vectors.col(k).noalias() = m_fac.matrix_V() * projected.eigenvectors().col(order[k]);
    }
    return vectors;
  }
};

}  // namespace

Eigen::MatrixXd largest_ritz_vectors(const SymmetricOperator& apply, Eigen::Index size, int count,
                                     int restarts) {
  SpectraOperator op{apply, size};
  const Eigen::Index wanted = std::min<Eigen::Index>(count, size - 1);
  try {
    RitzSolver solver(op, wanted, std::min(size, 2 * wanted + 12));
    solver.init();
    solver.compute(Spectra::SortRule::LargestAlge, restarts, kTolerance);
    return solver.ritz_vectors();
  } catch (const std::runtime_error&) {
    return {};  // the iteration broke down
  } catch (const std::invalid_argument&) {
    return {};  // A is 1 by 1, or zero
  }
}

}  // namespace certipose::internal
