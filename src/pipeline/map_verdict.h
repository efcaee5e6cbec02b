#pragma once

#include "solvers/selection/verdict.h"
#include "src/pipeline/problem.h"

namespace certipose::internal {

/// Sets the ambiguities, doubts and verdict of a result that has its poses.
template <int D>
void add_verdict(const Problem<D>& problem, const Misgivings& misgivings, Result<D>& result);

}  // namespace certipose::internal
