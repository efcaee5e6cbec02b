#pragma once

#include <algorithm>

#include "certipose/options.h"
#include "solvers/measurements/position_kind.h"
#include "src/geometry/geometry.h"

namespace certipose::internal {

inline double true_distance(double measured, const RangeCalibration& calibration) {
  return std::max(0.0, (measured - calibration.offset) / calibration.scale);
}

/// How far the point at `lever` on a pose lies from that at z's translation on another.
///
/// The error is that length, from which a measurement takes its `distance`. Ranges have joins of
/// their own, so the alignment of a position is never asked for.
template <int D>
struct RangeKind : PositionKind<D> {
  static constexpr Coordinates kMeasured{0, 1};

  static Vector<D> baseline(const Pose<D>& measured, const Vector<D>& lever,
                            const Pose<D>& relative) {
    return relative.translation + relative.rotation * lever - measured.translation;
  }
  /// Any direction serves for a baseline of no length.
  static Vector<D> bearing(const Vector<D>& baseline) {
    const double length = baseline.norm();
    return length > 1e-150 ? Vector<D>(baseline / length) : Vector<D>(Vector<D>::Unit(0));
  }

  static Twist<D> error(const Pose<D>& measured, const Vector<D>& lever, const Pose<D>& relative) {
    return baseline(measured, lever, relative).norm() * Twist<D>::Unit(0);
  }
  /// Thousands of ranges may lead to one beacon, so the unused rows are short.
  static TwistMap<D> derivative(const Pose<D>& measured, const Vector<D>& lever,
                                const Pose<D>& relative, const Twist<D>& /*error*/) {
    constexpr double kUnused = 0.03;
    Matrix<D, D> turn = axes_along(bearing(baseline(measured, lever, relative))).transpose();
    turn.row(0).swap(turn.row(D - 1));
    turn.template bottomRows<D - 1>() *= kUnused;
    turn = Matrix<D, D>(turn * relative.rotation);
    TwistMap<D> map = kUnused * TwistMap<D>::Identity();
    map.template topLeftCorner<D, D>() = turn;
    map.template topRightCorner<D, kRotationDof<D>>() = turn * swing(lever);
    return map;
  }
};

}  // namespace certipose::internal
