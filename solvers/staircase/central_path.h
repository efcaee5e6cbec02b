// The robust relaxation on a graph with small cliques, by a primal-dual interior-point method.
//
// The unknowns are the blocks X_ij of the pairs in a clique tree. Each clique's matrix X_k stays
// definite, and so does its multiplier Z_k; the Z_k sum to the dual matrix S. In these unknowns the
// problem is convex, and the number of steps hardly depends on the lengths of the graph's chains.
#pragma once

#include <optional>
#include <vector>

#include "solvers/problem/run_control.h"
#include "solvers/staircase/smoothed_loss.h"
#include "src/geometry/lift.h"

namespace certipose::internal {

/// A factor and a dual point. Nothing about them is proven.
template <int D>
struct PathEnd {
  RowMatrix<typename Lift<D>::Scalar> factor;
  std::vector<Vector<Lift<D>::kEntries>> multipliers;  ///< G, of each edge
  std::vector<typename Lift<D>::Block> diagonal;       ///< of S, for each pose
};

/// Follows the path for the sum of losses[e](X_ij - rotations[e]), until the gap is the share `gap`
/// of the dual value, or rounding or the run stops it.
template <int D>
std::optional<PathEnd<D>> follow_central_path(
    const BlockPattern& pattern, const std::vector<SmoothedLoss<Lift<D>::kEntries>>& losses,
    const std::vector<typename Lift<D>::Block>& rotations, double gap, RunControl& run);

}  // namespace certipose::internal
