#pragma once

#include <map>

#include "certipose/pose_graph.h"
#include "certipose/result.h"

namespace certipose::internal {

/// Moves each component until its first pose has its given value and scale, if it has any, as far
/// as the kept measurements leave it free. Throws InputError if that value is no rigid motion.
template <int D>
void move_to_given_frames(const PoseGraph<D>& graph, const std::map<Key, Pose<D>>& poses,
                          const std::map<Key, double>& scales, Result<D>& result);

}  // namespace certipose::internal
