#pragma once

#include "solvers/problem/run_control.h"
#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// A start for a connected graph with ranges and no holds, from the rotations that its other
/// measurements give. Those also shape the pieces that they tie together. Robots that only ranges
/// join are placed as rigid bodies, by a staircase of their own. A lone robot's beacons go to the
/// centre of what they are ranged from.
template <int D>
Poses<D> start_with_ranges(const WeightedGraph<D>& graph, const BlockPattern& pattern,
                           RunControl& run, Poses<D> poses);

}  // namespace certipose::internal
