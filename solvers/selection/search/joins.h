// Putting components in one frame. No map predicts an edge between two of them, so the edges have
// only one another to go by.
#pragma once

#include <vector>

#include "solvers/selection/search/edge_model.h"

namespace certipose::internal {

/// An edge that would join two components, and the odds that it places them rightly.
struct Join {
  int edge = 0;
  double log_odds = 0;  ///< against the rival placements, and against none being right
  double support = 0;   ///< against none being right alone
};

/// The edges that are not barred, and would tie two components together.
template <int D>
std::vector<int> crossing_edges(const WeightedGraph<D>& graph, const std::vector<int>& roots,
                                const EdgeFlags& barred);

/// For each pair of components, the edge that the most others agree with, best first.
template <int D>
std::vector<Join> propose_joins(const EdgeModel<D>& model, const std::vector<int>& crossing,
                                const std::vector<int>& roots, const MapSamples<D>& samples,
                                const Poses<D>& poses, ThreadPool& pool);

/// Keeps, in this order, each edge that still joins two components, and moves them to fit it.
template <int D>
void make_joins(const WeightedGraph<D>& graph, const std::vector<int>& edges,
                const std::vector<int>& roots, Hypothesis<D>& hypothesis);

/// Whether the edge alone fixes how its ends' components lie: by its rotation, or because one of
/// them is a lone point.
template <int D>
bool can_join(const Measurement<D>& edge, const std::vector<int>& roots) {
  return edge.measures_rotation() ||
         (edge.source == Source::kSighting && roots[edge.to] == edge.to);
}

/// The motion of the component of `edge.to` that makes the edge fit exactly.
template <int D>
Pose<D> implied_motion(const Measurement<D>& edge, const Poses<D>& poses) {
  return poses[edge.from] * edge.pose * at_lever(poses[edge.to], edge.lever).inverse();
}

}  // namespace certipose::internal
