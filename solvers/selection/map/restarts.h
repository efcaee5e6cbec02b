// Poses from which Gauss-Newton may escape a twisted minimum.
#pragma once

#include "solvers/problem/weighted_graph.h"
#include "src/parallel/thread_pool.h"

namespace certipose::internal {

/// Linear least squares, which has no local minima. `pattern` is the graph's.
template <int D>
Poses<D> linear_start(const WeightedGraph<D>& graph, const BlockPattern& pattern, ThreadPool& pool,
                      const Poses<D>& poses);

/// Moves the pieces between the `far` edges rigidly, so that those fit. The largest stays.
template <int D>
Poses<D> turned_back(const WeightedGraph<D>& graph, const EdgeFlags& far, Poses<D> poses);

}  // namespace certipose::internal
