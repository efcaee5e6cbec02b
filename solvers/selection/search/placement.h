// Placing components where no two edges agree on any pair of them.
#pragma once

#include <vector>

#include "solvers/selection/search/edge_model.h"

namespace certipose::internal {

/// Places all components at once by the paper's l2 relaxation, which finds agreement around cycles
/// of any length. Returns the crossing edges that lie on such cycles, best fitting first.
template <int D>
std::vector<int> rank_by_relaxation(const EdgeModel<D>& model, const std::vector<int>& crossing,
                                    const std::vector<int>& roots, const Poses<D>& poses,
                                    RunControl& run);

/// Edges that measure position alone cannot turn a component, but a few together can. Moves each
/// component that has them at `least_places` places to another, to where its median one fits best,
/// and keeps the better half. False if there is none to move.
template <int D>
bool place_by_positions(const EdgeModel<D>& model, const std::vector<int>& crossing,
                        const std::vector<int>& roots, std::size_t least_places,
                        Hypothesis<D>& hypothesis);

/// Turns each component that nothing links to the world to suit its directions, and keeps their
/// better half. False if there is none to turn.
template <int D>
bool place_by_directions(const EdgeModel<D>& model, const EdgeFlags& barred,
                         const std::vector<int>& roots, Hypothesis<D>& hypothesis);

}  // namespace certipose::internal
