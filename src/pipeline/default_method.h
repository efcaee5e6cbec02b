#pragma once

#include "solvers/selection/select_edges.h"
#include "src/pipeline/problem.h"

namespace certipose::internal {

/// The default method after its choice of edges: certify if asked, refine, and report.
template <int D>
Result<D> finish_default_method(const PoseGraph<D>& graph, const Problem<D>& problem,
                                const Selection<D>& selection, bool certify, RunControl& run);

}  // namespace certipose::internal
