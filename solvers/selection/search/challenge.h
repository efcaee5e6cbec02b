#pragma once

#include <vector>

#include "solvers/selection/search/edge_model.h"

namespace certipose::internal {

/// A map that lost to the chosen one by little.
template <int D>
struct Rival {
  double margin = 0;
  std::vector<int> edges;  ///< on which the two differ
  Poses<D> poses = {};     ///< empty unless it was grown
};

/// Greedy growth can lock in an early mistake, which then keeps out the edges that would expose
/// it. So the runs that nothing corroborates are left out, each rejected edge that then fits is
/// given the first move, and the map grown from it replaces the old one if it scores better.
template <int D>
std::vector<Rival<D>> challenge(EdgeModel<D>& model, RunControl& run, Hypothesis<D>& best);

}  // namespace certipose::internal
