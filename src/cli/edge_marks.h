#pragma once

#include "certipose/pose_graph.h"
#include "src/cli/commands.h"

namespace certipose::cli {

/// Throws InputError for a list that is malformed or names no record of the graph.
template <int D>
void apply_marks(const EdgeMarks& marks, PoseGraph<D>& graph);

}  // namespace certipose::cli
