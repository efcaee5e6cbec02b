#pragma once

#include "src/geometry/geometry.h"

namespace certipose::internal {

/// Procrustes' problem: the rigid motion of one piece of a map that best suits some measurements
/// between it and another. Each measurement adds what its near end expects and its far end has.
template <int D>
class Alignment {
 public:
  /// Whether the measurements that follow start on the piece that moves.
  bool reversed = false;

  /// A weight is one over a deviation.
  void add_point(Vector<D> expected, Vector<D> found, double weight) {
    if (reversed) std::swap(expected, found);
    const double share = weight * weight / (mass_ + weight * weight);
    product_ += mass_ * share * (expected - fixed_centre_) * (found - moving_centre_).transpose();
    fixed_centre_ += share * (expected - fixed_centre_);
    moving_centre_ += share * (found - moving_centre_);
    mass_ += weight * weight;
  }

  void add_direction(Vector<D> expected, Vector<D> found, double weight) {
    if (reversed) std::swap(expected, found);
    product_ += weight * weight * expected * found.transpose();
  }

  void add_axes(const Matrix<D, D>& expected, const Matrix<D, D>& found, double weight) {
    for (int k = 0; k < D; ++k) add_direction(expected.col(k), found.col(k), weight);
  }

  /// Of the turns that the measurements leave open, this has the least.
  [[nodiscard]] Pose<D> motion() const {
    const double inertia = 1e-9 * product_.norm() + 1e-100;
    const Matrix<D, D> turn =
        nearest_rotation(Matrix<D, D>(product_ + inertia * Matrix<D, D>::Identity()));
    return {turn, fixed_centre_ - turn * moving_centre_};
  }

 private:
  double mass_ = 0;
  Vector<D> fixed_centre_ = Vector<D>::Zero();
  Vector<D> moving_centre_ = Vector<D>::Zero();
  Matrix<D, D> product_ = Matrix<D, D>::Zero();
};

/// One over a standard deviation, for each part of a measurement.
struct PartWeights {
  double translation = 0;
  double rotation = 0;
};

}  // namespace certipose::internal
