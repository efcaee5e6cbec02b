// The kinds of measurement, behind one interface. docs/architecture.md shows how to add one.
//
// A kind is a type with:
//   kMeasured     the coordinates of the error that it uses; the others are zero
//   error         of the relative pose x_from^-1 x_to
//   derivative    of that error in a twist of the relative pose; of full rank, unused rows included
//   kFewest       how many of them settle all that they can of where a piece of a map lies
//   align         what one says of that, given the pose x_from z that it expects and x_to
#pragma once

#include "solvers/measurements/direction_kind.h"
#include "solvers/measurements/orientation_kind.h"
#include "solvers/measurements/pose_kind.h"
#include "solvers/measurements/position_kind.h"
#include "solvers/measurements/range_kind.h"

namespace certipose::internal {

/// A horizontal position and a direction are spatial. In the plane, a direction is an orientation.
enum class Kind : char { kPose, kPosition, kOrientation, kHorizontal, kDirection, kRange };

/// Returns body(a value of the kind's type). This is the one place that lists the kinds.
template <int D, typename Body>
constexpr auto with_kind(Kind kind, const Body& body) {
  if (kind == Kind::kPose) return body(PoseKind<D>());
  if (kind == Kind::kRange) return body(RangeKind<D>());
  if constexpr (D == 3) {
    if (kind == Kind::kHorizontal) return body(PositionKind<3, 2>());
    if (kind == Kind::kDirection) return body(DirectionKind());
  }
  return kind == Kind::kPosition ? body(PositionKind<D>()) : body(OrientationKind<D>());
}

/// The kind that measures these parts of a pose, at least one.
constexpr Kind kind_measuring(bool translation, bool rotation) {
  return !rotation ? Kind::kPosition : translation ? Kind::kPose : Kind::kOrientation;
}

/// The noise group. A prior or a direction is measured from a pose that stands for the world. A
/// sighting goes to a point, which is a pose whose rotation nothing measures.
enum class Source : char { kOdometry, kClosure, kPrior, kSighting, kRange };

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
  /// False if it turns `to` and leaves it free otherwise, as gravity does. Two parts of a map that
  /// only such measurements link share no frame.
  bool ties = true;
  /// In the frame of `to`. A whole pose has none: its lever is composed into it.
  Vector<D> lever = Vector<D>::Zero();
  double distance = 0;  ///< of a range

  [[nodiscard]] Coordinates measured() const {
    return with_kind<D>(kind, [](auto type) { return decltype(type)::kMeasured; });
  }
  [[nodiscard]] bool measures_translation() const { return measured().contains(0); }
  /// All of it, which a direction does not.
  [[nodiscard]] bool measures_rotation() const { return measured().contains(kPoseDof<D> - 1); }
  [[nodiscard]] bool is_direction() const { return D == 3 && kind == Kind::kDirection; }

  [[nodiscard]] bool is_range() const { return kind == Kind::kRange; }

  /// `relative` is x_from^-1 x_to.
  [[nodiscard]] Twist<D> error(const Pose<D>& relative) const {
    Twist<D> twist =
        with_kind<D>(kind, [&](auto type) { return decltype(type)::error(pose, lever, relative); });
    twist[0] -= distance;
    return twist;
  }
  [[nodiscard]] TwistMap<D> derivative(const Pose<D>& relative, const Twist<D>& at_error) const {
    return with_kind<D>(kind, [&](auto type) {
      return decltype(type)::derivative(pose, lever, relative, at_error);
    });
  }

  [[nodiscard]] int fewest() const {
    return with_kind<D>(kind, [](auto type) { return decltype(type)::kFewest; });
  }
  void align(const Pose<D>& near, const Pose<D>& far, Alignment<D>& alignment) const {
    with_kind<D>(kind, [&](auto type) {
      decltype(type)::align(near * pose, lever, far, {translation_weight, rotation_weight},
                            alignment);
    });
  }

  [[nodiscard]] bool is_step() const { return source == Source::kOdometry; }
  [[nodiscard]] bool is_closure() const { return source == Source::kClosure; }
  [[nodiscard]] bool is_from_world() const { return source == Source::kPrior; }
  /// Measurements of one sort have the same source and kind.
  [[nodiscard]] int sort() const { return static_cast<int>(source) << 8 | static_cast<int>(kind); }

  /// The misses that the isotropic costs weigh. The first is the chord of the turn, times sqrt(2).
  [[nodiscard]] double turn_miss(const Pose<D>& relative) const {
    const Matrix<D, D> miss = relative.rotation - pose.rotation;
    return is_direction() ? std::sqrt(2.0) * (miss * lever).norm() : miss.norm();
  }
  [[nodiscard]] Vector<D> shift_miss(const Pose<D>& relative) const {
    const Vector<D> miss = at_lever(relative, lever).translation - pose.translation;
    return distance == 0 ? miss : Vector<D>(miss - distance * RangeKind<D>::bearing(miss));
  }
};

}  // namespace certipose::internal
