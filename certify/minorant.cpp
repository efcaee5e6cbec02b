#include "certify/minorant.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "certify/dual_point.h"
#include "src/geometry/small_cholesky.h"

namespace certipose::internal {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The relative error of a few products of matrices of up to six rows.
constexpr double kSmallRounding = 32 * kUnitRoundoff;

// The share of a weight that is given up to absorb the error in a gradient.
constexpr double kAbsorbingShare = 1e-5;

// A lower bound on the least eigenvalue. Laguerre's iteration approaches it from below, and a
// Cholesky factorisation vouches for each iterate.
template <int N>
double least_eigenvalue(const Matrix<N, N>& matrix) {
  using Square = Matrix<N, N>;
  if (matrix == Square(matrix.diagonal().asDiagonal())) return matrix.diagonal().minCoeff();
  const double scale = matrix.cwiseAbs().maxCoeff();
  const Square unit = matrix / scale;
  const auto root_at = [&](double shift) {
    return upper_root<N>(unit - shift * Square::Identity());
  };

  double bound = 0;
  Square root = root_at(bound);
  for (double lower = -1e-15; !root.allFinite(); lower *= 8) {
    if (lower < -100) return -kInfinity;
    root = root_at(bound = lower);
  }
  for (int iteration = 0; iteration < 4; ++iteration) {
    const Square half = upper_inverse(root);
    const double first = half.squaredNorm();
    const double second = half.lazyProduct(half.transpose()).squaredNorm();
    const double step =
        0.999 * N / (first + std::sqrt((N - 1) * std::max(0.0, N * second - first * first)));
    root = root_at(bound + step);
    if (!root.allFinite()) break;
    bound += step;
    if (step < 0.02 * bound) break;
  }
  return scale *
         (bound - kSmallRounding / 2 * (unit.diagonal().cwiseAbs().sum() + N * std::abs(bound)));
}

// Coupling lowers both weights by one factor. Nothing rests on this choice but the bound's
// strength.
template <int D>
double coupled_tau(const Information<D>& information) {
  constexpr int kTurn = kRotationDof<D>;
  constexpr double kLeastShare = 1e-13;
  const Matrix<D, D> shifting = information.template topLeftCorner<D, D>();
  const Matrix<kTurn, kTurn> turning = information.template bottomRightCorner<kTurn, kTurn>();
  const double tau = least_eigenvalue(shifting);
  Twist<D> sizes =
      Twist<D>::Constant(std::max(least_eigenvalue(turning), kLeastShare * turning.trace()));
  sizes.template head<D>().setConstant(std::max(tau, kLeastShare * shifting.trace()));
  const Twist<D> scales = sizes.cwiseSqrt().cwiseInverse();
  const double share =
      least_eigenvalue<kPoseDof<D>>(scales.asDiagonal() * information * scales.asDiagonal());
  return std::max(0.0, 0.99 * share) * std::max(0.0, tau) - kLeastShare * shifting.trace();
}

// In 2D, the largest weight on the squared chord of a turn by delta for which
//     kappa delta^2 + slope (delta - sin delta)
// stays above it, wherever the angle of the error lies in [-pi, pi].
double planar_kappa(double kappa, double slope, double angle) {
  constexpr double kSteepest = 1.4;  // the slope over kappa that delta^2 can bear up to a full turn
  const double borne = kappa > 0 ? std::min(std::abs(slope), kSteepest * kappa) : 0;
  const double rest = std::abs(slope) - borne;
  const auto chord = [](double x) { return x < 2 * kPi ? std::pow(2 * std::sin(x / 2), 2) : 0; };
  constexpr double kSlack = 1e-9;
  double weight = kappa > 0 ? kappa - borne * (borne / kappa) / 8 : 0;
  if (rest > 0) {
    const double reach = kPi + kSlack + std::max(0.0, slope > 0 ? angle : -angle);
    weight -= (1 + kSlack) * rest * (reach - std::sin(reach)) / chord(reach);
  }
  if (kappa < 0) {
    const double reach = kPi + kSlack + std::abs(angle);
    weight += (1 + kSlack) * kappa * reach * reach / chord(reach);
  }
  return weight;
}

// The same in 3D. The cost r^T turning r is even in the quaternion, and needs only a second-order
// allowance. What the coupling adds to the slope is odd, and has to be borne up to the change of
// sign.
double spatial_kappa(const InformationSplit<3>& split, const PoseError<3>& at,
                     const Vector<3>& slope, double slope_error) {
  const Vector<3> turn = at.turn();
  const Vector<3> even = split.turning * turn;
  const Vector<3> odd = slope - 2 * even;
  const double odd_error =
      slope_error + 2 * kSmallRounding * (split.turning.cwiseAbs() * turn.cwiseAbs()).sum();
  double weight = split.kappa * (split.kappa > 0 ? at.scalar * at.scalar : 1) - turn.dot(even) / 4;
  if (odd_error > 0 || !odd.isZero(0)) {
    const double reach = (1 + turn.norm() / 2) / at.scalar;
    const double along = std::max(0.0, odd.dot(turn) / 2) + odd_error;
    weight -= (1 + kSmallRounding) *
              (reach * (odd.stableNorm() + odd_error) / 2 + (1 + reach * reach) * along / 4);
  }
  return weight;
}

// Moves one part of a minorant by up to `shift`, from the relative pose that was computed to the
// exact one, and absorbs the error of its gradient: error x <= h x^2 + error^2 / (4 h).
// `size` is that of the numbers from which the weight was computed.
void absorb_rounding(double gradient, double gradient_error, double shift, double size,
                     double& weight, double& value) {
  const double error = gradient_error + 2 * std::abs(weight) * shift;
  const double h = kAbsorbingShare * std::abs(weight) + kSmallRounding * size;
  value -= (gradient + gradient_error + std::abs(weight) * shift) * shift;
  if (error > 0) value -= error * (error / h) / 2;
  weight -= h;
}

// With v = R^T w, the cost is quadratic in v, whose change is as long as (R - R0) v0. The v0 that
// stands as the lever is rounded, which costs tau and kappa less than they give up here.
Minorant<3> direction_minorant(const ChiSquaredTerm<3>& term, const InformationSplit<3>& split,
                               const Pose3& relative) {
  const Vector<3> error = PoseError<3>(term, relative).turn();
  const Matrix<3, 3> information = term.information.bottomRightCorner<3, 3>();
  const Vector<3> slope = 2 * (information * error);
  const Vector<3> slope_errors = 2 * kSmallRounding * (information.cwiseAbs() * error.cwiseAbs());
  Minorant<3> minorant;
  const Vector<3>& world = term.measured.translation;
  minorant.measured = world.x() == 0 && world.y() == 0 ? Measured::kVertical : Measured::kDirection;
  minorant.value = (slope.dot(error) - slope_errors.dot(error.cwiseAbs())) / 2;
  minorant.torque = world * slope.transpose();
  minorant.lever = error + term.lever;
  minorant.tau = split.kappa - kAbsorbingShare * std::abs(split.kappa);
  const double size = slope.lpNorm<1>();
  absorb_rounding(size, slope_errors.sum(), kPoseRounding, information.trace(), minorant.tau,
                  minorant.value);
  absorb_rounding(0, kPoseRounding * size, 0, information.trace(), minorant.kappa, minorant.value);
  return minorant;
}

}  // namespace

template <int D>
InformationSplit<D>::InformationSplit(const Information<D>& information) {
  constexpr int kTurn = kRotationDof<D>;
  turning = information.template bottomRightCorner<kTurn, kTurn>();
  if (information.template topRightCorner<D, kTurn>().isZero(0)) {
    tau = least_eigenvalue<D>(information.template topLeftCorner<D, D>());
  } else {
    // Eliminating the translation from information - diag(tau I, 0) leaves the most that `turning`
    // can be. The elimination is that of Cholesky, and errs as little.
    tau = coupled_tau<D>(information);
    Information<D> rest = information;
    rest.diagonal().template head<D>().array() -= tau;
    const double shifting_size = rest.diagonal().template head<D>().cwiseAbs().sum();
    for (int k = 0; k < D; ++k) {
      Twist<D> column = rest.col(k) / std::sqrt(rest(k, k));
      for (int done = 0; done < k; ++done) column[done] = 0;
      rest -= column * column.transpose();
    }
    const double turning_size = turning.cwiseAbs().sum();
    turning = rest.template bottomRightCorner<kTurn, kTurn>();
    turning.diagonal().array() -= kSmallRounding * (turning_size + 2 * turning.cwiseAbs().sum());
    tau -= kSmallRounding * shifting_size;
  }
  kappa = turning.allFinite() ? least_eigenvalue(turning) : -kInfinity;
}

template <int D>
Minorant<D> chi_squared_minorant(const ChiSquaredTerm<D>& term, const InformationSplit<D>& split,
                                 const Pose<D>& from, const Pose<D>& to) {
  constexpr int kTurn = kRotationDof<D>;
  const Pose<D> relative = from.between(to);
  if constexpr (D == 3) {
    if (term.is_direction) return direction_minorant(term, split, relative);
  }
  const PoseError<D> at(term, relative);
  const Twist<D> slope = 2 * (term.information * at.error);
  const Twist<D> slope_errors =
      2 * kSmallRounding * (term.information.cwiseAbs() * at.error.cwiseAbs());
  const Vector<kTurn> turn_slope = slope.template tail<kTurn>();
  const double turn_slope_error = slope_errors.template tail<kTurn>().sum();
  const Vector<kTurn> gradient = at.turn_derivative().transpose() * turn_slope;

  Minorant<D> minorant;
  minorant.value = (slope.dot(at.error) - slope_errors.dot(at.error.cwiseAbs())) / 2;
  minorant.force = term.measured.rotation * slope.template head<D>();
  minorant.tau = split.tau;
  minorant.lever = term.lever;
  if constexpr (D == 2) {
    minorant.torque << -relative.rotation(1, 0), -relative.rotation(0, 0), relative.rotation(0, 0),
        -relative.rotation(1, 0);
    minorant.torque *= gradient[0] / 2;
    minorant.kappa =
        std::min(planar_kappa(split.kappa, turn_slope[0] - turn_slope_error, at.error[2]),
                 planar_kappa(split.kappa, turn_slope[0] + turn_slope_error, at.error[2]));
  } else {
    minorant.torque = relative.rotation * cross_matrix(gradient) / 2;
    minorant.kappa = spatial_kappa(split, at, turn_slope, turn_slope_error);
  }
  const double force = minorant.force.template lpNorm<1>();
  absorb_rounding(force, slope_errors.template head<D>().sum() + kPoseRounding * force,
                  translation_rounding(term.measured, term.lever, from, to),
                  term.information.diagonal().template head<D>().sum(), minorant.tau,
                  minorant.value);
  const double torque = turn_slope.template lpNorm<1>();
  absorb_rounding(torque, turn_slope_error + 2 * kPoseRounding * torque, kPoseRounding,
                  2 * (term.information.diagonal().template tail<kTurn>().sum() +
                       split.turning.cwiseAbs().sum()),
                  minorant.kappa, minorant.value);
  return minorant;
}

// The error's height has no information and no slope, so all that is said of the position holds for
// its horizontal part.
Minorant<3> horizontal_minorant(const ChiSquaredTerm<3>& term, const Pose3& to) {
  InformationSplit<3> split(term.information);
  split.tau = least_eigenvalue<2>(term.information.topLeftCorner<2, 2>());
  Minorant<3> minorant = chi_squared_minorant(term, split, Pose3(), to);
  minorant.measured = Measured::kHorizontal;
  return minorant;
}

template <int D>
Minorant<D> isotropic_minorant(const Pose<D>& measured, const Vector<D>& lever, double kappa,
                               double tau, const Pose<D>& from, const Pose<D>& to) {
  const Pose<D> relative = from.between(to);
  const Matrix<D, D> turn = relative.rotation - measured.rotation;
  const Vector<D> shift = at_lever(relative, lever).translation - measured.translation;
  Minorant<D> minorant{0, kappa * turn, 2 * tau * shift, kappa, tau, lever};
  minorant.value = (1 - kSmallRounding) *
                   (minorant.torque.cwiseProduct(turn).sum() + minorant.force.dot(shift)) / 2;
  const double force = minorant.force.template lpNorm<1>();
  absorb_rounding(force, kSmallRounding * force, translation_rounding(measured, lever, from, to),
                  tau, minorant.tau, minorant.value);
  const double torque = 2 * minorant.torque.template lpNorm<1>();
  absorb_rounding(torque, kSmallRounding * torque, kPoseRounding, kappa, minorant.kappa,
                  minorant.value);
  return minorant;
}

template <int D>
double cost_rounding(const ChiSquaredTerm<D>& term, const Pose<D>& from, const Pose<D>& to) {
  const Twist<D> error = PoseError<D>(term, from.between(to)).error;
  const Information<D> magnitudes = term.information.cwiseAbs();
  Twist<D> shifts = Twist<D>::Constant(kPoseRounding);
  shifts.template head<D>().setConstant(translation_rounding(term.measured, term.lever, from, to));
  const Twist<D> sizes = magnitudes * error.cwiseAbs();
  return shifts.dot(2 * (term.information * error).cwiseAbs() + magnitudes * shifts) +
         kSmallRounding * sizes.dot(error.cwiseAbs() + 2 * shifts);
}

template struct InformationSplit<2>;
template struct InformationSplit<3>;
template Minorant<2> chi_squared_minorant(const ChiSquaredTerm<2>&, const InformationSplit<2>&,
                                          const Pose2&, const Pose2&);
template Minorant<3> chi_squared_minorant(const ChiSquaredTerm<3>&, const InformationSplit<3>&,
                                          const Pose3&, const Pose3&);
template Minorant<2> isotropic_minorant(const Pose2&, const Vector<2>&, double, double,
                                        const Pose2&, const Pose2&);
template Minorant<3> isotropic_minorant(const Pose3&, const Vector<3>&, double, double,
                                        const Pose3&, const Pose3&);
template double cost_rounding(const ChiSquaredTerm<2>&, const Pose2&, const Pose2&);
template double cost_rounding(const ChiSquaredTerm<3>&, const Pose3&, const Pose3&);

}  // namespace certipose::internal
