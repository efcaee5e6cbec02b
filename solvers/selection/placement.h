// Placing components where no two edges agree on any pair of them.
#pragma once

#include <vector>

#include "solvers/selection/edge_model.h"

namespace certipose::internal {

/// Places all components at once by the paper's l2 relaxation, which finds agreement around cycles
/// of any length. Returns the crossing edges that lie on such cycles, best fitting first.
template <int D>
std::vector<int> rank_by_relaxation(const EdgeModel<D>& model, const std::vector<int>& crossing,
                                    const std::vector<int>& roots, const Poses<D>& poses,
                                    RunControl& run);

/// Edges that measure position alone cannot turn a component, but a few together can. Moves one
/// component to where its median such edge fits best, and keeps the better half of them. False if
/// there is none to move.
template <int D>
bool place_by_positions(const WeightedGraph<D>& graph, const std::vector<int>& crossing,
                        const std::vector<int>& roots, Hypothesis<D>& hypothesis);

}  // namespace certipose::internal
