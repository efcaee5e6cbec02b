#pragma once

#include "certipose/pose_graph.h"
#include "src/cli/commands.h"

namespace certipose::cli {

template <int D>
bool is_odometry(const Edge<D>& edge) {
  if (edge.kind != EdgeKind::kByKeys) return edge.kind == EdgeKind::kOdometry;
  return (edge.from < edge.to ? edge.to - edge.from : edge.from - edge.to) == 1;
}

/// Throws InputError for a list that is malformed or names no record of the graph.
template <int D>
void apply_marks(const EdgeMarks& marks, PoseGraph<D>& graph);

}  // namespace certipose::cli
