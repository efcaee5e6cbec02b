#pragma once

#include "solvers/measurements/alignment.h"
#include "solvers/measurements/coordinates.h"
#include "src/geometry/geometry.h"

namespace certipose::internal {

/// How a pose is turned as seen from another, but not where it lies: an edge of a view graph.
///
/// The error is the rotation vector of z^-1 x_from^-1 x_to.
template <int D>
struct OrientationKind {
  static constexpr Coordinates kMeasured{D, kRotationDof<D>};
  static constexpr int kFewest = 1;

  static Twist<D> error(const Pose<D>& measured, const Vector<D>& /*lever*/,
                        const Pose<D>& relative) {
    Twist<D> twist = Twist<D>::Zero();
    twist.template tail<kRotationDof<D>>() =
        rotation_log(Matrix<D, D>(measured.rotation.transpose() * relative.rotation));
    return twist;
  }
  static TwistMap<D> derivative(const Pose<D>& /*measured*/, const Vector<D>& /*lever*/,
                                const Pose<D>& /*relative*/, const Twist<D>& error) {
    return log_derivative(error);
  }
  static void align(const Pose<D>& expected, const Vector<D>& /*lever*/, const Pose<D>& found,
                    const PartWeights& weights, Alignment<D>& alignment) {
    alignment.add_axes(expected.rotation, found.rotation, weights.rotation);
  }
};

}  // namespace certipose::internal
