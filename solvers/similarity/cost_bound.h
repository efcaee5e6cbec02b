// What can be proven of the cost of similarities. docs/similarities.md has the argument.
#pragma once

#include "solvers/similarity/scale_fit.h"
#include "solvers/similarity/similarity_graph.h"

namespace certipose::internal {

/// No values have a smaller sum of information (value - x_to + x_from)^2.
double difference_bound(const DifferenceGraph& graph, ThreadPool& pool);

/// No poses and scales cost less over the kept edges. It leaves the translations out, so that
/// rotations and scales are two problems with global bounds. `start` only saves time.
template <int D>
double cost_bound(const SimilarityGraph<D>& graph, const ScaledChoice& choice,
                  const Similarities<D>& start, RunControl& run);

/// A bound on the error with which an edge's whitened error is computed at these poses.
template <int D>
double residual_rounding(const ScaledEdge<D>& edge, const ScaledFactors& factors,
                         const Similarities<D>& poses);

}  // namespace certipose::internal
