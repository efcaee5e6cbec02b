#pragma once

#include "solvers/measurements/coordinates.h"
#include "src/geometry/geometry.h"

namespace certipose::internal {

/// Where a pose lies as seen from another, but not how it is turned. Seen from the world, it is a
/// position prior such as a GPS fix.
///
/// The error is the translation of z^-1 x_from^-1 x_to. So z's rotation only gives its axes.
template <int D>
struct PositionKind {
  static constexpr Coordinates kMeasured{0, D};

  static Twist<D> error(const Pose<D>& measured, const Pose<D>& relative) {
    Twist<D> twist = Twist<D>::Zero();
    twist.template head<D>() =
        measured.rotation.transpose() * (relative.translation - measured.translation);
    return twist;
  }
  static TwistMap<D> derivative(const Pose<D>& measured, const Pose<D>& relative,
                                const Twist<D>& /*error*/) {
    TwistMap<D> map = TwistMap<D>::Identity();
    map.template topLeftCorner<D, D>() = measured.rotation.transpose() * relative.rotation;
    return map;
  }
};

}  // namespace certipose::internal
