#pragma once

#include "solvers/problem/run_control.h"
#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// Moves the poses to the least-squares optimum of the kept edges under their full information.
template <int D>
void refine(const InformedGraph<D>& graph, const EdgeFlags& kept, RunControl& run, Poses<D>& poses);

}  // namespace certipose::internal
