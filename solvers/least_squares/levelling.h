#pragma once

#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// Turns each component, other than the world's, to where most of these directions and orientations
/// fit, which are measured from the world. `roots` names each pose's component by its first pose.
template <int D>
void level(const WeightedGraph<D>& graph, const std::vector<int>& edges,
           const std::vector<int>& roots, Poses<D>& poses);

}  // namespace certipose::internal
