#include "certify/surplus.h"

#include <Eigen/Eigenvalues>

#include "certify/least_eigenvalue.h"

namespace certipose::internal {
namespace {

// Lowers a matrix that was formed from numbers of this size, so that it lies under the exact one.
template <int N>
void round_down(double size, Matrix<N, N>& matrix) {
  matrix = Matrix<N, N>((matrix + matrix.transpose()) / 2);
  matrix.diagonal().array() -= 4 * kPoseRounding * size;
}

double rounded_sum(double a, double b) {
  return a + b - kSmallRounding * (std::abs(a) + std::abs(b));
}

}  // namespace

// The exact forms are positive semidefinite about the poses as computed. They move to the exact
// poses by |x + d|^2 >= (1 - h) |x|^2 - |d|^2 / h.
template <int D>
Surplus<D> Surplus<D>::of(const ChiSquaredTerm<D>& term, const InformationSplit<D>& split,
                          const Pose<D>& from, const Pose<D>& to, Minorant<D>& minorant) {
  Surplus surplus;
  if (!std::isfinite(split.tau) || !std::isfinite(split.kappa)) return surplus;
  double loss = 0;
  if (!is_coupled<D>(term.information)) {
    Matrix<D, D> rest = term.information.template topLeftCorner<D, D>();
    const double size = rest.trace() + D * std::abs(split.tau);
    rest.diagonal().array() -= split.tau;
    const Matrix<D, D> half = (1 - kAbsorbingShare) * term.measured.rotation * rest;
    surplus.shifting = half * term.measured.rotation.transpose();
    round_down(size, surplus.shifting);
    loss += size * std::pow(translation_rounding(term.measured, term.lever, from, to), 2);
  }
  if constexpr (D == 3) {
    const PoseError<3> at(term, from.between(to));
    const Matrix<3, 3> slope = at.turn_derivative();
    const double size = split.turning.cwiseAbs().sum() + 3 * std::abs(split.kappa);
    surplus.turning = Matrix<3, 3>(slope.transpose() * split.turning) * slope;
    surplus.turning.diagonal().array() -=
        split.kappa * (split.kappa > 0 ? at.scalar * at.scalar : 1);
    surplus.turning *= 1 - kAbsorbingShare;
    round_down(size, surplus.turning);
    loss += size * std::pow(2 * kPoseRounding, 2);
  }
  minorant.value = rounded_sum(minorant.value, -2 * loss / kAbsorbingShare);
  return surplus;
}

template <int D>
void Surplus<D>::add(const Surplus& other) {
  const auto add_to = [](auto& sum, const auto& term) {
    const double size = sum.cwiseAbs().sum() + term.cwiseAbs().sum();
    sum += term;
    sum.diagonal().array() -= kSmallRounding * size;
  };
  add_to(shifting, other.shifting);
  add_to(turning, other.turning);
}

// |(R - R0) x|^2 is the form of turning with the matrix |x|^2 I - x x^T. Nothing rests on the
// choice of x, since the least eigenvalue of what remains is vouched for.
template <int D>
void Surplus<D>::spend_on(Minorant<D>& minorant) const {
  minorant.tau = rounded_sum(minorant.tau, least_eigenvalue(shifting));
  if constexpr (D == 3) {
    if (turning.isZero(0)) return;
    Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> axes;
    axes.computeDirect(turning);
    const double excess = 0.99 * (axes.eigenvalues()[1] - axes.eigenvalues()[0]);
    const Vector<3> axis = axes.eigenvectors().col(0) * std::sqrt(excess);
    if (axis.allFinite()) minorant.axis = axis;
    Matrix<3, 3> rest = turning + minorant.axis * minorant.axis.transpose();
    rest.diagonal().array() -= minorant.axis.squaredNorm() * (1 + 2 * kSmallRounding) +
                               kSmallRounding * turning.cwiseAbs().sum();
    minorant.kappa = rounded_sum(minorant.kappa, least_eigenvalue(rest));
  }
}

template struct Surplus<2>;
template struct Surplus<3>;

}  // namespace certipose::internal
