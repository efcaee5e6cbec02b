// One measurement's share of g2o's chi-squared, which is the cost that the minorants lie under.
#pragma once

#include "src/geometry/geometry.h"

namespace certipose::internal {

/// The cost e^T information e of the relative pose x_from^-1 x_to.
///
/// With E = z^-1 x_from^-1 x_to, and x_to moved to the lever, the error e is E's translation, then
/// in 2D its angle, and in 3D twice the vector part of its quaternion with w >= 0. g2o's own 3D
/// error has no factor 2, and its reader's information is scaled to match. A part that is not
/// measured has no information.
///
/// Of a direction, which is spatial, e is zero and then R^T w - lever, with w as z's translation.
/// Of a range, e is the length of E's translation less `distance`, and then zero.
/// In GTSAM's cost, e is the logarithm of E.
template <int D>
struct ChiSquaredTerm {
  Pose<D> measured;
  Information<D> information = Information<D>::Zero();
  Vector<D> lever = Vector<D>::Zero();
  bool is_direction = false;
  bool is_logarithmic = false;
  /// Singular information may be indefinite by rounding. It then stands for the matrix with this
  /// share more on its diagonal, which is not. Bounds hold for both, and costs allow for the rest.
  double indefiniteness = 0;
  bool is_range = false;
  double distance = 0;
};

template <int D>
class PoseError {
 public:
  static constexpr int kTurn = kRotationDof<D>;

  Twist<D> error;
  double scalar = 1;  ///< in 3D, the quaternion's w

  PoseError(const ChiSquaredTerm<D>& term, const Pose<D>& relative) : term_(term) {
    const Pose<D> miss = term.measured.between(at_lever(relative, term.lever));
    error.template head<D>() = miss.translation;
    if (term.is_range) {
      error = (miss.translation.norm() - term.distance) * Twist<D>::Unit(0);
    } else if (term.is_logarithmic) {
      error = pose_log(miss);
    } else if constexpr (D == 2) {
      error[2] = rotation_log(miss.rotation)[0];
    } else if (term.is_direction) {
      error.template head<3>().setZero();
      error.template tail<3>() = relative.rotation.transpose() * term.measured.translation;
      error.template tail<3>() -= term.lever;
    } else {
      const auto [w, v] = scaled_quaternion(miss.rotation);
      const double scale = 1 / std::sqrt(w * w + v.squaredNorm());
      scalar = scale * w;
      error = stacked<3>(miss.translation, 2 * scale * v);
    }
  }

  [[nodiscard]] Vector<kTurn> turn() const { return error.template tail<kTurn>(); }

  /// Of `turn` in g2o's cost, as the relative rotation R becomes R exp(w).
  [[nodiscard]] Matrix<kTurn, kTurn> turn_derivative() const {
    if constexpr (D == 2) {
      return Matrix<1, 1>(1.0);
    } else {
      if (term_.is_direction) return cross_matrix(turn() + term_.lever);
      return scalar * Matrix<3, 3>::Identity() + cross_matrix(turn()) / 2;
    }
  }

 private:
  const ChiSquaredTerm<D>& term_;
};

}  // namespace certipose::internal
