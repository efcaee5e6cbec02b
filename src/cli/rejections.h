#pragma once

#include "certipose/pose_graph.h"
#include "certipose/result.h"
#include "src/cli/commands.h"

namespace certipose::cli {

/// Solves the graph without these measurements. The result is that of the whole graph, and has them
/// as rejected, with no odds of being true. Throws InputError for a list that names no record.
template <int D>
Result<D> solve_without(const Rejections& rejections, const PoseGraph<D>& graph,
                        const Options& options);

}  // namespace certipose::cli
