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

}  // namespace

// Spectra hands out only the vectors that meet its tolerance. So each pass accepts all, and the
// next starts from their sum. The last vector is mostly the last to converge.
Eigen::MatrixXd largest_ritz_vectors(const SymmetricOperator& apply, Eigen::Index size, int count,
                                     int restarts) {
  constexpr double kAcceptAll = 1e100;
  SpectraOperator op{apply, size};
  const Eigen::Index wanted = std::min<Eigen::Index>(count, size - 1);
  try {
    Spectra::SymEigsSolver<SpectraOperator> solver(op, wanted, std::min(size, 2 * wanted + 12));
    Eigen::VectorXd work(size);
    for (solver.init();; solver.init(work.data())) {
      const Eigen::Index found = solver.compute(Spectra::SortRule::LargestAlge, 1, kAcceptAll);
      Eigen::MatrixXd vectors = solver.eigenvectors();
      if (found < wanted || restarts-- == 0) return vectors;
      const double least = solver.eigenvalues()[wanted - 1];
      apply(&vectors(0, wanted - 1), work.data());
      work -= least * vectors.col(wanted - 1);
      if (work.norm() <= kTolerance * std::abs(least)) return vectors;
      work.setZero();
      for (Eigen::Index k = 0; k < wanted; ++k) work += vectors.col(k);
    }
  } catch (const std::runtime_error&) {
    return {};  // the iteration broke down
  } catch (const std::invalid_argument&) {
    return {};  // A is 1 by 1, or zero
  }
}

}  // namespace certipose::internal
