// Quadratics that lie under one measurement's cost everywhere, and touch it at given poses.
// docs/chi-squared.md derives them.
#pragma once

#include <limits>

#include "certify/chi_squared_term.h"

namespace certipose::internal {

/// Poses and measurements stand for exact rotations that lie within a few units of rounding of the
/// stored ones. This bounds how far a product of three such, as computed, is from the exact one.
inline constexpr double kPoseRounding = 2e-14;

/// The share of a weight that is given up to absorb the error in a gradient or in a pose.
inline constexpr double kAbsorbingShare = 1e-5;

/// What the weight tau of a minorant bears on, with (R, t) the relative pose.
enum class Measured : char {
  kPosition,    ///< u = t + R lever
  kHorizontal,  ///< its first two coordinates; `from` is the world, at the identity
  kDirection,   ///< u = R lever
  kVertical,    ///< the same where u0 is the world's z axis, so R's last row changes as much as u
};

/// With R and u of any two poses, and R0 and u0 of the given ones,
///
///     cost >= value + <torque, R - R0> + force . (u - u0)
///                   + kappa |R - R0|_F^2 / 2 + |(R - R0) axis|^2 + tau |u - u0|^2.
///
/// This holds exactly for the numbers as stored. Either weight may be negative. The default is the
/// minorant 0.
template <int D>
struct Minorant {
  double value = 0;
  Matrix<D, D> torque = Matrix<D, D>::Zero();
  Vector<D> force = Vector<D>::Zero();
  double kappa = 0;
  double tau = 0;
  Vector<D> lever = Vector<D>::Zero();
  Measured measured = Measured::kPosition;
  Vector<D> axis = Vector<D>::Zero();

  [[nodiscard]] bool is_direction() const { return measured >= Measured::kDirection; }
  [[nodiscard]] bool bears_on_translation() const {
    return !is_direction() && (tau != 0 || !force.isZero(0));
  }
  [[nodiscard]] bool bears_on_rotation() const {
    return kappa != 0 || !torque.isZero(0) || !axis.isZero(0) || (is_direction() && tau != 0);
  }
  [[nodiscard]] bool bears_on_poses() const {
    return bears_on_translation() || bears_on_rotation();
  }
};

template <int D>
bool is_coupled(const Information<D>& information) {
  return !information.template topRightCorner<D, kRotationDof<D>>().isZero(0);
}

/// Coupled information can be split in many ways. Any is sound, and none is always the strongest.
enum class Favour { kBoth, kRotation };

/// information >= diag(tau I, turning), and turning >= kappa I, in spite of rounding.
template <int D>
struct InformationSplit {
  explicit InformationSplit(const Information<D>& information, Favour favour = Favour::kBoth);

  double tau = 0;
  Matrix<kRotationDof<D>, kRotationDof<D>> turning;
  double kappa = 0;
};

/// `split` is that of the term's information. The minorant need only hold where the term costs no
/// more than `level`.
template <int D>
Minorant<D> chi_squared_minorant(const ChiSquaredTerm<D>& term, const InformationSplit<D>& split,
                                 const Pose<D>& from, const Pose<D>& to,
                                 double level = std::numeric_limits<double>::infinity());

/// A tighter one for a fix with no height, whose information is on its first two coordinates alone.
/// `from` must be the world, held at the identity.
Minorant<3> horizontal_minorant(const ChiSquaredTerm<3>& term, const Pose3& to);

/// Of kappa |R - Z|_F^2 / 2 + tau |u - z|^2, which is its own minorant but for rounding.
template <int D>
Minorant<D> isotropic_minorant(const Pose<D>& measured, const Vector<D>& lever, double kappa,
                               double tau, const Pose<D>& from, const Pose<D>& to);

/// How far the computed translation of z^-1 x_from^-1 x_to may be from the exact one. It allows for
/// the rounding of coordinates that were moved to another origin.
template <int D>
double translation_rounding(const Pose<D>& measured, const Vector<D>& lever, const Pose<D>& from,
                            const Pose<D>& to) {
  constexpr double kLastDigit = Eigen::NumTraits<double>::epsilon();
  return kPoseRounding * ((to.translation - from.translation).norm() + measured.translation.norm() +
                          lever.norm()) +
         kLastDigit * (from.translation.norm() + to.translation.norm());
}

/// A bound on the error of the term's cost, as computed at these poses.
template <int D>
double cost_rounding(const ChiSquaredTerm<D>& term, const Pose<D>& from, const Pose<D>& to);

}  // namespace certipose::internal
