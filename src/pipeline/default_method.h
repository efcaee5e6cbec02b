#pragma once

#include "solvers/selection/select_edges.h"
#include "src/pipeline/problem.h"

namespace certipose::internal {

/// The default method after its choice of edges: certify, refine and report.
template <int D>
Result<D> certified_result(const PoseGraph<D>& graph, const Problem<D>& problem,
                           const Selection<D>& selection, RunControl& run);

/// The selection's own map, with nothing proven.
template <int D>
Result<D> uncertified_result(const PoseGraph<D>& graph, const Problem<D>& problem,
                             const Selection<D>& selection, RunControl& run);

}  // namespace certipose::internal
