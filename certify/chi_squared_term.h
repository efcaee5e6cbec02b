// One measurement's share of g2o's chi-squared, which is the cost that the minorants lie under.
#pragma once

#include <Eigen/Geometry>

#include "src/geometry/geometry.h"

namespace certipose::internal {

/// The cost e^T information e of the relative pose x_from^-1 x_to.
///
/// With E = z^-1 x_from^-1 x_to, the error e is E's translation, then in 2D its angle, and in 3D
/// twice the vector part of its quaternion with w >= 0. g2o's own 3D error has no factor 2, and its
/// reader's information is scaled to match. A part that is not measured has no information.
template <int D>
struct ChiSquaredTerm {
  Pose<D> measured;
  Information<D> information = Information<D>::Zero();
};

template <int D>
struct PoseError {
  Twist<D> error;
  double scalar = 1;  ///< in 3D, the quaternion's w

  PoseError(const Pose<D>& measured, const Pose<D>& relative) {
    const Pose<D> miss = measured.between(relative);
    if constexpr (D == 2) {
      error << miss.translation, rotation_log(miss.rotation);
    } else {
      const Eigen::Quaterniond quaternion = Eigen::Quaterniond(miss.rotation).normalized();
      scalar = std::abs(quaternion.w());
      error << miss.translation, std::copysign(2.0, quaternion.w()) * quaternion.vec();
    }
  }

  [[nodiscard]] Vector<kRotationDof<D>> turn() const {
    return error.template tail<kRotationDof<D>>();
  }

  /// Of `turn`, as the relative rotation R becomes R exp(w).
  [[nodiscard]] Matrix<kRotationDof<D>, kRotationDof<D>> turn_derivative() const {
    if constexpr (D == 2) {
      return Matrix<1, 1>(1.0);
    } else {
      return scalar * Matrix<3, 3>::Identity() + cross_matrix(turn()) / 2;
    }
  }
};

}  // namespace certipose::internal
