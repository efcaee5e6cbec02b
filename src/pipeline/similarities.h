// The public calls, for a graph of similarities.
#pragma once

#include "certipose/solve.h"

namespace certipose::internal {

template <int D>
Result<D> solve_similarities(const PoseGraph<D>& graph, const Options& options);

template <int D>
PoseGraph<D> similarities_with_solved_weights(const PoseGraph<D>& graph, const Result<D>& result);

}  // namespace certipose::internal
