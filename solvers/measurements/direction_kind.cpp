#include "solvers/measurements/direction_kind.h"

namespace certipose::internal {
namespace {

// The predicted direction v, in axes whose last is the lever, and its angle from that.
struct Tilt {
  Tilt(const Pose3& measured, const Vector<3>& lever, const Pose3& relative)
      : axes(axes_along(lever)) {
    const Vector<3> world = measured.rotation * lever;
    const Vector<3> predicted = relative.rotation.transpose() * world;
    v = axes.transpose() * predicted;
    sine = std::hypot(v.x(), v.y());
    angle = std::atan2(sine, v.z());
    axis = sine > 0 ? Vector<3>(v.y() / sine, -v.x() / sine, 0) : Vector<3>(1, 0, 0);
  }

  Matrix<3, 3> axes;
  Vector<3> v;
  Vector<3> axis;
  double sine;
  double angle;
};

}  // namespace

Twist<3> DirectionKind::error(const Pose3& measured, const Vector<3>& lever,
                              const Pose3& relative) {
  const Tilt tilt(measured, lever, relative);
  Twist<3> twist = Twist<3>::Zero();
  twist.tail<3>() = tilt.angle * tilt.axis;
  return twist;
}

// A turn about the error's axis adds to its angle. One about the third axis, which is across that
// and v, swings the error round the lever by 1 / sine as much. One about v does nothing.
TwistMap<3> DirectionKind::derivative(const Pose3& measured, const Vector<3>& lever,
                                      const Pose3& relative, const Twist<3>& /*error*/) {
  constexpr double kLeastSine = 1e-6;
  const Tilt tilt(measured, lever, relative);
  const double stretch = tilt.angle < kLeastSine ? 1 : tilt.angle / std::max(tilt.sine, kLeastSine);
  const Vector<3> round(-tilt.axis.y(), tilt.axis.x(), 0);
  const Vector<3> third = cross_matrix(tilt.v) * tilt.axis;
  Matrix<3, 3> turn;
  for (int k = 0; k < 3; ++k) turn.col(k) = tilt.axis * tilt.axis[k] + round * (stretch * third[k]);
  turn.row(2) = tilt.v;
  TwistMap<3> map = TwistMap<3>::Identity();
  map.bottomRightCorner<3, 3>() = turn * tilt.axes.transpose();
  return map;
}

}  // namespace certipose::internal
