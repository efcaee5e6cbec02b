// One factor as a measurement: its constraints, and the error that its host gives it.
#pragma once

#include "certipose/factor_list.h"
#include "src/geometry/geometry.h"
#include "src/pipeline/any_measurement.h"

namespace certipose::internal {

/// The information of a typical shift, and that of a typical turn.
using Precisions = Vector<2>;

/// The typical precision along each coordinate of a factor's error.
template <int D>
Twist<D> typical_of(const Factor<D>& factor, const Precisions& typical);

/// The diagonal of its information, and zeros.
template <int D>
Twist<D> precisions_of(const Factor<D>& factor);

/// Null unless the factor fixes the value of its variable.
template <int D>
const Prior<D>* fixing_prior(const Factor<D>& factor);

/// Null unless the factor constrains the whole motion between two poses.
template <int D>
const Edge<D>* rigid_link(const Factor<D>& factor);

/// Certain, and with a hundredth of the typical deviation along its constraints, if it has any.
template <int D>
AnyMeasurement<D> stiffened(const Factor<D>& factor, const Precisions& typical);

/// The host's error along the constraints. `poses` has the factor's keys, and a point as a pose.
template <int D>
Twist<D> constraint_miss(const Factor<D>& factor, const std::map<Key, Pose<D>>& poses);

/// Moves a measurement until its error has gained `bias`.
template <int D>
void add_bias(const Twist<D>& bias, ErrorForm form, AnyMeasurement<D>& item);

/// The cosine between an attitude's two directions.
template <int D>
double agreement(const Direction<D>& attitude, const Pose<D>& pose) {
  return attitude.world.normalized().dot(pose.rotation * attitude.seen.normalized());
}

/// Whether an attitude's information depends on the heading.
template <int D>
bool is_uneven(const Direction<D>& attitude);

/// Carries an attitude's information into the frame of its pose, or with none spreads it evenly.
/// As a `step` of an iteration, it also gets the host's gradient at that pose.
template <int D>
void restate_attitude(const Pose<D>* pose, bool step, Direction<D>& attitude);

}  // namespace certipose::internal
