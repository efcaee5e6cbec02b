#pragma once

#include "solvers/measurements/alignment.h"
#include "solvers/measurements/coordinates.h"
#include "src/geometry/geometry.h"

namespace certipose::internal {

/// A whole pose z as seen from another: an edge, or, seen from the world, a pose prior.
///
/// The error is the twist log(z^-1 x_from^-1 x_to). Unlike a difference of coordinates, it gives
/// the same cost whichever way round an edge is stated, and stays near Gaussian after a long drift.
template <int D>
struct PoseKind {
  static constexpr Coordinates kMeasured{0, kPoseDof<D>};
  static constexpr int kFewest = 1;

  static Twist<D> error(const Pose<D>& measured, const Vector<D>& /*lever*/,
                        const Pose<D>& relative) {
    return pose_log(measured.between(relative));
  }
  static TwistMap<D> derivative(const Pose<D>& /*measured*/, const Vector<D>& /*lever*/,
                                const Pose<D>& /*relative*/, const Twist<D>& error) {
    return log_derivative(error);
  }
  static void align(const Pose<D>& expected, const Vector<D>& /*lever*/, const Pose<D>& found,
                    const PartWeights& weights, Alignment<D>& alignment) {
    alignment.add_point(expected.translation, found.translation, weights.translation);
    alignment.add_axes(expected.rotation, found.rotation, weights.rotation);
  }
};

}  // namespace certipose::internal
