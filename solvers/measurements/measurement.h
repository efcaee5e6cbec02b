// The kinds of measurement, behind one interface. docs/architecture.md shows how to add one.
//
// A kind is a type with:
//   kMeasured     the coordinates of the error that it uses; the others are zero
//   error         of the relative pose x_from^-1 x_to
//   derivative    of that error in a twist of the relative pose; on unused coordinates, of full
//   rank
#pragma once

#include "solvers/measurements/orientation_kind.h"
#include "solvers/measurements/pose_kind.h"
#include "solvers/measurements/position_kind.h"

namespace certipose::internal {

enum class Kind : char { kPose, kPosition, kOrientation };

/// Returns body(a value of the kind's type). This is the one place that lists the kinds.
template <int D, typename Body>
constexpr auto with_kind(Kind kind, const Body& body) {
  switch (kind) {
    case Kind::kPosition:
      return body(PositionKind<D>());
    case Kind::kOrientation:
      return body(OrientationKind<D>());
    case Kind::kPose:
      break;
  }
  return body(PoseKind<D>());
}

/// The kind that measures these parts of a pose, at least one.
constexpr Kind kind_measuring(bool translation, bool rotation) {
  return !rotation ? Kind::kPosition : translation ? Kind::kPose : Kind::kOrientation;
}

/// The noise group. A prior is measured from a pose that stands for the world.
enum class Source : char { kOdometry, kClosure, kPrior };

template <int D>
struct Measurement {
  int from = 0;
  int to = 0;
  Pose<D> pose;
  /// One over a standard deviation, for the isotropic costs. A part that is not measured has 0.
  double rotation_weight = 0;
  double translation_weight = 0;
  Source source = Source::kClosure;
  bool certain = false;
  /// No measurement but a constraint: `to` is the constant `pose` in the frame of the world,
  /// `from`. Its weights serve only to find a first guess.
  bool hold = false;
  Kind kind = Kind::kPose;

  [[nodiscard]] Coordinates measured() const {
    return with_kind<D>(kind, [](auto type) { return decltype(type)::kMeasured; });
  }
  [[nodiscard]] bool measures_translation() const { return measured().contains(0); }
  [[nodiscard]] bool measures_rotation() const { return measured().contains(D); }

  /// `relative` is x_from^-1 x_to.
  [[nodiscard]] Twist<D> error(const Pose<D>& relative) const {
    return with_kind<D>(kind, [&](auto type) { return decltype(type)::error(pose, relative); });
  }
  [[nodiscard]] TwistMap<D> derivative(const Pose<D>& relative, const Twist<D>& at_error) const {
    return with_kind<D>(
        kind, [&](auto type) { return decltype(type)::derivative(pose, relative, at_error); });
  }
};

}  // namespace certipose::internal
