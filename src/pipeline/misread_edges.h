// Other readings of a graph's edges, and whether one of them closes its cycles.
#pragma once

#include <optional>

#include "certipose/io.h"

namespace certipose::internal {

/// The doubt that names the reading under which the cycles close best, if they close far better
/// than under the stated one: inverted, in another sensor's frame, with quaternions in the other
/// order, or in degrees. Given `wide_angles`, it can only name degrees.
template <int D>
std::optional<Doubt> misread_edges(const PoseGraph<D>& graph, const std::vector<Key>& keys,
                                   const std::vector<bool>& odometry,
                                   const WrittenAngles* wide_angles);

}  // namespace certipose::internal
