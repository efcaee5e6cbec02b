#pragma once

#include <map>

#include "certipose/pose_graph.h"

namespace certipose::internal {

/// The poses that a robot believes before optimising: measurements chained from each component's
/// lowest key, along odometry wherever there is any. It includes the points. Among
/// similarities, `scales` gets those of the poses.
template <int D>
std::map<Key, Pose<D>> dead_reckoning(const PoseGraph<D>& graph,
                                      std::map<Key, double>* scales = nullptr);

/// Puts each point that has no value where its first sighting says, or else at the origin.
/// Every pose needs a value.
template <int D>
void place_points(const PoseGraph<D>& graph, std::map<Key, Pose<D>>& values);

}  // namespace certipose::internal
