#pragma once

#include "solvers/measurements/measurement.h"

namespace certipose::internal {

/// The rigid motions of one component that its kept measurements leave free.
template <int D>
class Gauge {
 public:
  /// Takes in a measurement from the world.
  void add(const Measurement<D>& edge) {
    if (edge.ties) {
      has_height_ |= edge.kind != Kind::kHorizontal;
      tied_ = true;
    } else if (!turned_) {
      axis_ = edge.pose.rotation * edge.lever;
      turned_ = true;
    } else if (!shares_axis(edge)) {
      axis_.setZero();
    }
  }

  /// Whether such a measurement bears on none of the free motions.
  [[nodiscard]] bool allows(const Measurement<D>& edge) const {
    if (edge.ties) return tied_ && (has_height_ || edge.kind == Kind::kHorizontal);
    return tied_ || (turned_ && (axis_.isZero(0) || shares_axis(edge)));
  }

  [[nodiscard]] bool is_tied() const { return tied_; }

  /// Projects a twist, along the world's axes, on the free motions.
  [[nodiscard]] TwistMap<D> projection() const {
    TwistMap<D> free = TwistMap<D>::Zero();
    for (int k = 0; k < kPoseDof<D>; ++k) free(k, k) = !tied_ && (k < D || !turned_) ? 1 : 0;
    if constexpr (D == 3) {
      if (tied_ && !has_height_) free(2, 2) = 1;
      if (!tied_ && turned_) free.template bottomRightCorner<3, 3>() = axis_ * axis_.transpose();
    }
    return free;
  }

  /// The free motion that takes `pose` nearest to `target`.
  [[nodiscard]] Pose<D> motion(const Pose<D>& pose, const Pose<D>& target) const {
    // Both hold the last motion's rounding, which would otherwise double from review to review.
    const Matrix<D, D> turn =
        nearest_rotation(Matrix<D, D>(target.rotation * pose.rotation.transpose()));
    Pose<D> motion;
    if (!tied_ && !turned_) motion.rotation = turn;
    if constexpr (D == 3) {
      const Vector<3> skew(turn(2, 1) - turn(1, 2), turn(0, 2) - turn(2, 0),
                           turn(1, 0) - turn(0, 1));
      const double angle = std::atan2(axis_.dot(skew), turn.trace() - axis_.dot(turn * axis_));
      if (!tied_ && turned_) motion.rotation = rotation_exp(Vector<3>(angle * axis_));
    }
    const Vector<D> shift = target.translation - (motion * pose).translation;
    const TwistMap<D> free = projection();
    for (int k = 0; k < D; ++k) motion.translation[k] = free(k, k) * shift[k];
    return motion;
  }

 private:
  [[nodiscard]] bool shares_axis(const Measurement<D>& edge) const {
    return std::abs(axis_.dot(edge.pose.rotation * edge.lever)) >= 1 - 1e-14;
  }

  bool tied_ = false;
  bool has_height_ = false;
  bool turned_ = false;
  Vector<D> axis_ = Vector<D>::Zero();  // of the one direction that is known; zero if several are
};

}  // namespace certipose::internal
