#include "certify/minorant.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "certify/least_eigenvalue.h"

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || __FINITE_MATH_ONLY__
#error "the proofs count on IEEE arithmetic: compile them without -ffast-math and its parts"
#endif

namespace certipose::internal {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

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

// The translation takes about a third of the most that it could, and leaves the rotation more.
template <int D>
double modest_tau(const Information<D>& information) {
  constexpr double kShare = 0.35;
  const Matrix<D, D> root = outer_root(information).template topLeftCorner<D, D>();
  const double tau = root.allFinite() ? kShare * least_eigenvalue<D>(root * root.transpose()) : 0;
  return tau > 0 ? tau : coupled_tau<D>(information);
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
// sign, or up to the turn that alone costs `level`.
double spatial_kappa(const InformationSplit<3>& split, const PoseError<3>& at,
                     const Vector<3>& slope, double slope_error, double level) {
  const Vector<3> turn = at.turn();
  const Vector<3> even = split.turning * turn;
  const Vector<3> odd = slope - 2 * even;
  const double odd_error =
      slope_error + 2 * kSmallRounding * (split.turning.cwiseAbs() * turn.cwiseAbs()).sum();
  double weight = split.kappa * (split.kappa > 0 ? at.scalar * at.scalar : 1) - turn.dot(even) / 4;
  if (odd_error > 0 || !odd.isZero(0)) {
    const bool confined = split.tau >= 0 && level < split.kappa;
    const double sine = confined ? (1 + kSmallRounding) * std::sqrt(level / split.kappa) / 2 : 1;
    const double reach = (sine + turn.norm() / 2) / (std::sqrt(1 - sine * sine) + at.scalar);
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

// The torque whose product with R - R0 is gradient . s.
template <int D>
Matrix<D, D> torque_of(const Matrix<D, D>& rotation, const Vector<kRotationDof<D>>& gradient) {
  if constexpr (D == 2) {
    Matrix<2, 2> torque;
    torque << -rotation(1, 0), -rotation(0, 0), rotation(0, 0), -rotation(1, 0);
    return torque * (gradient[0] / 2);
  } else {
    return rotation * cross_matrix(gradient) / 2;
  }
}

// The weight on |phi - phi0|^2 that is left once the gradient's term is made that of s. The
// difference lies along the turn, but for a share of the angle, so stiff axes can bear most of it.
double kappa_beside_sine(const InformationSplit<3>& split, const Vector<3>& gradient,
                         double angle) {
  const double size = (1 + kSmallRounding) * gradient.stableNorm();
  const double plain = split.kappa - size / 2;
  if (!(size > 0.02 * split.kappa && split.kappa > 0)) return plain;
  const double load = upper_solve<true>(upper_root(split.turning), gradient).squaredNorm();
  const double weight = std::min(0.5, std::sqrt(load / split.kappa) / (2 * kPi)) / load;
  const Matrix<3, 3> rest = split.turning - weight * gradient * gradient.transpose();
  if (!rest.allFinite()) return plain;
  const double rounding = kSmallRounding * (split.turning.trace() + weight * size * size);
  return std::max(plain, least_eigenvalue(rest) - rounding - 0.0254 / weight - angle * size);
}

// The logarithm's translation is G(phi) p. What G's change with the turn can take from the cost is
// charged to both weights, and what remains is a quadratic in the rotation vector.
template <int D>
Minorant<D> logarithmic_minorant(const ChiSquaredTerm<D>& term, const InformationSplit<D>& split,
                                 const Pose<D>& from, const Pose<D>& to) {
  constexpr int kTurn = kRotationDof<D>;
  constexpr double kDerivativeRounding = 1e-12;
  const Pose<D> relative = from.between(to);
  const Twist<D> error = PoseError<D>(term, relative).error;
  const Twist<D> slope = 2 * (term.information * error);
  const Twist<D> slope_errors =
      2 * kSmallRounding * (term.information.cwiseAbs() * error.cwiseAbs());
  const Twist<D> gradient = log_derivative(error).transpose() * slope;
  const Twist<D> errors = 3 * (slope_errors + kDerivativeRounding * slope.cwiseAbs());
  const double length = error.template head<D>().stableNorm();
  const double angle = error.template tail<kTurn>().norm();
  const double force_error = errors.template head<D>().sum();
  const double torque_error = errors.template tail<kTurn>().sum() + length * force_error;

  double tau = split.tau;
  double charge = 0;
  if (!term.information.template topRows<D>().isZero(0)) {
    if (!(tau > 0)) return {};
    const double even = 0.319 + 0.149 * angle;
    const double lipschitz = D == 2 ? std::hypot(0.5, even) : 0.5 + even;
    const double uneven = (slope - 2 * tau * error).template head<D>().stableNorm() + force_error;
    const double pull = lipschitz * uneven + 2 * tau * length * (0.468 + 0.352 * angle);
    const double cross = pull * (pull / tau) / 4;
    const double bend = (uneven / 4 + tau * length * (0.149 + 0.23 * angle)) * length;
    const double share =
        split.kappa > 0 ? std::clamp(std::sqrt(cross / split.kappa), 1e-3, 0.5) : 0.5;
    charge = (1 + kSmallRounding) * (cross / share + bend);
    tau *= 1 - share;
  }
  const Vector<kTurn> turning = gradient.template tail<kTurn>();
  double kappa = split.kappa - charge;
  if constexpr (D == 2) {
    kappa = std::min(planar_kappa(kappa, turning[0] - torque_error, error[2]),
                     planar_kappa(kappa, turning[0] + torque_error, error[2]));
  } else {
    kappa = kappa_beside_sine(split, turning, angle) - charge - torque_error;
    if (kappa < 0) {
      if (angle > 3) return {};
      kappa *= std::pow(kPi / 2 * std::max(kPi / 2, (kPi + angle) / (kPi - angle)), 2);
    }
  }

  Minorant<D> minorant{(slope.dot(error) - slope_errors.dot(error.cwiseAbs())) / 2,
                       torque_of<D>(relative.rotation, turning),
                       relative.rotation * gradient.template head<D>(),
                       kappa,
                       tau,
                       term.lever};
  const double force = minorant.force.template lpNorm<1>();
  absorb_rounding(force, force_error + kPoseRounding * force,
                  translation_rounding(term.measured, term.lever, from, to),
                  term.information.diagonal().template head<D>().sum(), minorant.tau,
                  minorant.value);
  const double torque = turning.template lpNorm<1>();
  absorb_rounding(torque, torque_error + 2 * kPoseRounding * torque, kPoseRounding,
                  4 * term.information.diagonal().template tail<kTurn>().sum(), minorant.kappa,
                  minorant.value);
  return minorant;
}

}  // namespace

template <int D>
InformationSplit<D>::InformationSplit(const Information<D>& information, Favour favour) {
  constexpr int kTurn = kRotationDof<D>;
  turning = information.template bottomRightCorner<kTurn, kTurn>();
  if (!is_coupled<D>(information)) {
    tau = least_eigenvalue<D>(information.template topLeftCorner<D, D>());
  } else {
    // Eliminating the translation from information - diag(tau I, 0) leaves the most that `turning`
    // can be. The elimination is that of Cholesky, and errs as little.
    tau = favour == Favour::kBoth ? coupled_tau<D>(information) : modest_tau<D>(information);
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
                                 const Pose<D>& from, const Pose<D>& to, double level) {
  constexpr int kTurn = kRotationDof<D>;
  if (term.is_logarithmic) return logarithmic_minorant(term, split, from, to);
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
  minorant.torque = torque_of<D>(relative.rotation, gradient);
  if constexpr (D == 2) {
    minorant.kappa =
        std::min(planar_kappa(split.kappa, turn_slope[0] - turn_slope_error, at.error[2]),
                 planar_kappa(split.kappa, turn_slope[0] + turn_slope_error, at.error[2]));
  } else {
    minorant.kappa = spatial_kappa(split, at, turn_slope, turn_slope_error, level);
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
  constexpr int kTurn = kRotationDof<D>;
  const Pose<D> relative = from.between(to);
  const PoseError<D> at(term, relative);
  const Twist<D>& error = at.error;
  const Information<D> magnitudes = term.information.cwiseAbs();
  Twist<D> shifts = Twist<D>::Constant(kPoseRounding);
  shifts.template head<D>().setConstant(translation_rounding(term.measured, term.lever, from, to));
  if (term.is_logarithmic) shifts *= 4;
  const Twist<D> sizes = magnitudes * error.cwiseAbs();
  double rounding = shifts.dot(2 * (term.information * error).cwiseAbs() + magnitudes * shifts) +
                    kSmallRounding * sizes.dot(error.cwiseAbs() + 2 * shifts) +
                    term.indefiniteness * magnitudes.diagonal().dot(error.cwiseAbs2()) + kUnderflow;
  // At half a turn, the exact error may be the one for the other way round.
  const bool jumps = D == 2 || term.is_logarithmic ? at.turn().norm() > kPi - 4 * kPoseRounding
                                                   : at.scalar < 2 * kPoseRounding;
  if (!jumps) return rounding;
  Twist<D> other = error;
  other.template tail<kTurn>() *= -1;
  if (term.is_logarithmic) {
    const Vector<D> place = term.measured.between(at_lever(relative, term.lever)).translation;
    other.template head<D>() += swing(place) * at.turn();
  }
  return 2 * rounding +
         std::abs(other.dot(term.information * other) - error.dot(term.information * error));
}

template struct InformationSplit<2>;
template struct InformationSplit<3>;
template Minorant<2> chi_squared_minorant(const ChiSquaredTerm<2>&, const InformationSplit<2>&,
                                          const Pose2&, const Pose2&, double);
template Minorant<3> chi_squared_minorant(const ChiSquaredTerm<3>&, const InformationSplit<3>&,
                                          const Pose3&, const Pose3&, double);
template Minorant<2> isotropic_minorant(const Pose2&, const Vector<2>&, double, double,
                                        const Pose2&, const Pose2&);
template Minorant<3> isotropic_minorant(const Pose3&, const Vector<3>&, double, double,
                                        const Pose3&, const Pose3&);
template double cost_rounding(const ChiSquaredTerm<2>&, const Pose2&, const Pose2&);
template double cost_rounding(const ChiSquaredTerm<3>&, const Pose3&, const Pose3&);

}  // namespace certipose::internal
