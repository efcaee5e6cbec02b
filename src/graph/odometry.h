#pragma once

#include <algorithm>

#include "certipose/pose_graph.h"

namespace certipose::internal {

template <int D>
bool has_consecutive_keys(const Edge<D>& edge) {
  return std::max(edge.from, edge.to) - std::min(edge.from, edge.to) == 1;
}

template <int D>
bool is_odometry(const Edge<D>& edge) {
  return edge.kind == EdgeKind::kByKeys ? has_consecutive_keys(edge)
                                        : edge.kind == EdgeKind::kOdometry;
}

}  // namespace certipose::internal
