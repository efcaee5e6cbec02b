// Parts of a graph, for a copy that marks or leaves out some measurements.
#pragma once

#include "certipose/pose_graph.h"

namespace certipose::cli {

/// Adds `edge` with the scale, if any, of the source's edge at `position`. Returns its position.
template <int D>
std::size_t add_edge_of(const PoseGraph<D>& source, std::size_t position, const Edge<D>& edge,
                        PoseGraph<D>& copy) {
  return source.edge_scales().empty() ? copy.add_edge(edge)
                                      : copy.add_similarity(edge, source.edge_scales()[position]);
}

/// The poses and points, and what is held of them.
template <int D>
void copy_variables(const PoseGraph<D>& source, PoseGraph<D>& copy) {
  for (const auto& [key, pose] : source.fixed_poses()) copy.fix_pose(key, pose);
  for (const auto& [key, scale] : source.fixed_scales()) copy.fix_scale(key, scale);
  for (const Key key : source.keys()) copy.add_pose(key);
  for (const Key key : source.point_keys()) copy.add_point(key);
}

}  // namespace certipose::cli
