#pragma once

#include "solvers/measurements/alignment.h"
#include "solvers/measurements/coordinates.h"
#include "src/geometry/geometry.h"

namespace certipose::internal {

/// Where the point at `lever` on a pose lies as seen from another, but not how the pose is turned:
/// a sighting, or, seen from the world, a position prior such as a GPS fix.
///
/// The error is the first `Axes` coordinates of that point in the frame x_from z. So z's rotation
/// only gives the axes, and a fix with no height has two.
template <int D, int Axes = D>
struct PositionKind {
  static constexpr Coordinates kMeasured{0, Axes};
  static constexpr int kFewest = D;

  static Twist<D> error(const Pose<D>& measured, const Vector<D>& lever, const Pose<D>& relative) {
    const Vector<D> miss = relative.translation + relative.rotation * lever - measured.translation;
    Twist<D> twist = Twist<D>::Zero();
    for (int k = 0; k < Axes; ++k) twist[k] = measured.rotation.col(k).dot(miss);
    return twist;
  }
  static TwistMap<D> derivative(const Pose<D>& measured, const Vector<D>& lever,
                                const Pose<D>& relative, const Twist<D>& /*error*/) {
    const Matrix<D, D> turn = measured.rotation.transpose() * relative.rotation;
    TwistMap<D> map = TwistMap<D>::Identity();
    map.template topLeftCorner<D, D>() = turn;
    map.template topRightCorner<D, kRotationDof<D>>() = turn * swing(lever);
    return map;
  }
  static void align(const Pose<D>& expected, const Vector<D>& lever, const Pose<D>& found,
                    const PartWeights& weights, Alignment<D>& alignment) {
    alignment.add_point(expected.translation, at_lever(found, lever).translation,
                        weights.translation);
  }
};

}  // namespace certipose::internal
