#pragma once

#include <Eigen/Core>
#include <functional>

namespace certipose::internal {

/// y = A x for a real symmetric A.
using SymmetricOperator = std::function<void(const double* x, double* y)>;

/// Spectra's Ritz vectors for up to `count` of A's largest eigenvalues, largest first, after about
/// `depth` Lanczos steps for each. They need not have converged, and there may be none.
Eigen::MatrixXd largest_ritz_vectors(const SymmetricOperator& apply, Eigen::Index size, int count,
                                     int depth);

}  // namespace certipose::internal
