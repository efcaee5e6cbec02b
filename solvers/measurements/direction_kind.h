#pragma once

#include "solvers/measurements/alignment.h"
#include "solvers/measurements/coordinates.h"
#include "src/geometry/geometry.h"

namespace certipose::internal {

/// Which way the unit vector `lever` on a spatial pose points as seen from another. Seen from the
/// world, it is gravity or a compass. z is any rotation that turns the lever as was measured.
///
/// The error is the rotation vector, in axes_along(lever), that takes the direction which the poses
/// give to the lever by the shortest way. It has no part along the lever.
struct DirectionKind {
  static constexpr Coordinates kMeasured{3, 2};
  static constexpr int kFewest = 1;

  static Twist<3> error(const Pose3& measured, const Vector<3>& lever, const Pose3& relative);
  static TwistMap<3> derivative(const Pose3& measured, const Vector<3>& lever,
                                const Pose3& relative, const Twist<3>& error);
  static void align(const Pose3& expected, const Vector<3>& lever, const Pose3& found,
                    const PartWeights& weights, Alignment<3>& alignment) {
    alignment.add_direction(expected.rotation * lever, found.rotation * lever, weights.rotation);
  }
};

}  // namespace certipose::internal
