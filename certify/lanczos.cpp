#include "certify/lanczos.h"

#include <Spectra/SymEigsSolver.h>

#include <algorithm>
#include <stdexcept>

namespace certipose::internal {
namespace {

struct SpectraOperator {
  using Scalar = double;

  const SymmetricOperator& apply;
  Eigen::Index size;

  [[nodiscard]] Eigen::Index rows() const { return size; }
  [[nodiscard]] Eigen::Index cols() const { return size; }
  void perform_op(const double* x, double* y) const { apply(x, y); }
};

}  // namespace

// Directions of escape need only be roughly right, and no proof rests on them. Spectra hands out
// only the vectors that meet its tolerance, so this accepts all, from one long basis. A new start
// from their sum would lose most of them.
Eigen::MatrixXd largest_ritz_vectors(const SymmetricOperator& apply, Eigen::Index size, int count,
                                     int depth) {
  constexpr double kAcceptAll = 1e100;
  SpectraOperator op{apply, size};
  const Eigen::Index wanted = std::min<Eigen::Index>(count, size - 1);
  try {
    Spectra::SymEigsSolver<SpectraOperator> solver(op, wanted, std::min(size, depth * wanted + 12));
    solver.init();
    solver.compute(Spectra::SortRule::LargestAlge, 1, kAcceptAll);
    return solver.eigenvectors();
  } catch (const std::runtime_error&) {
    return {};  // the iteration broke down
  } catch (const std::invalid_argument&) {
    return {};  // A is 1 by 1, or zero
  }
}

}  // namespace certipose::internal
