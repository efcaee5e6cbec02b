#pragma once

#include "certipose/pose_graph.h"
#include "certipose/result.h"
#include "solvers/staircase/certified_estimate.h"
#include "src/pipeline/problem.h"

namespace certipose::internal {

/// The estimate in the caller's terms: frames, components, residuals and warnings. `kept` flags
/// the measurements that the estimate rests on; `log_odds` may be empty.
template <int D>
Result<D> assemble_result(const PoseGraph<D>& graph, const Problem<D>& problem,
                          const Options& options, Estimate<D> estimate, const EdgeFlags& kept,
                          const std::vector<double>& log_odds);

}  // namespace certipose::internal
