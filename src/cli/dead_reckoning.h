#pragma once

#include <map>

#include "certipose/pose_graph.h"

namespace certipose::cli {

/// The poses that a robot believes before optimising: measurements chained from each component's
/// lowest key, along odometry wherever there is any.
template <int D>
std::map<Key, Pose<D>> dead_reckoning(const PoseGraph<D>& graph);

}  // namespace certipose::cli
